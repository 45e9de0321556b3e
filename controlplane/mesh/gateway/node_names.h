// Finds nodes by name for DNS. The directory takes seconds to be sure that a name is nobody's, and
// devices try their search list on every name, so the answer does not wait for that.
#pragma once

#include "controlplane/mesh/directory/directory.h"

namespace hopstack {

class NodeNames {
 public:
  static constexpr size_t kMaxLookups = 8;
  using Done = std::function<void(std::optional<Address>)>;

  NodeNames(Runtime& runtime, directory::Directory& directory)
      : runtime_(runtime), directory_(directory) {}

  // False if too many lookups are under way. `done` may be called from within.
  [[nodiscard]] bool find(const std::string& name, Done done);

 private:
  struct Lookup {
    std::vector<Done> waiting;
    std::optional<Timer> deadline;
  };
  struct Memory {
    std::optional<Address> node;
    Time learnt;
  };

  bool look_up(const std::string& name);
  void remember(const std::string& name, std::optional<Address> node);
  const Memory* memory_of(const std::string& name) const;
  void answer_from_memory(const std::string& name);

  Runtime& runtime_;
  directory::Directory& directory_;
  std::map<std::string, Lookup> lookups_;
  std::map<std::string, Memory> memory_;
};

}  // namespace hopstack
