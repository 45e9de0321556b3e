// Finds nodes by name for DNS. The directory takes seconds to be sure that a name is nobody's, and
// devices try their search list on every name, so the answer does not wait for that.
#pragma once

#include "controlplane/mesh/directory/directory.h"
#include "controlplane/mesh/runtime/allowance.h"

namespace hopstack {

class NodeNames {
 public:
  using Done = std::function<void(std::optional<Address>)>;

  NodeNames(Runtime& runtime, directory::Directory& directory, Allowance& allowance)
      : runtime_(runtime), directory_(directory), allowance_(allowance) {}

  // False if the asker has had its share of lookups. `done` may be called from within.
  [[nodiscard]] bool find(const std::string& name, const Asker& asker, Done done);

 private:
  struct Lookup {
    std::vector<Done> waiting;
    std::optional<Timer> deadline;
  };
  struct Memory {
    std::optional<Address> node;
    Time learnt;
  };

  bool look_up(const std::string& name, const Asker& asker);
  void remember(const std::string& name, std::optional<Address> node);
  const Memory* memory_of(const std::string& name) const;
  void answer_from_memory(const std::string& name);

  Runtime& runtime_;
  directory::Directory& directory_;
  Allowance& allowance_;
  std::map<std::string, Lookup> lookups_;
  std::map<std::string, Memory> memory_;
};

}  // namespace hopstack
