// Decides which of the host's packets may set off a search. A node that is known to have existed
// is always worth one. Any other address is paid for from the home's Allowance, and the price comes
// back when it answers.
#pragma once

#include <set>

#include "controlplane/mesh/runtime/allowance.h"

namespace hopstack {

class FirstCalls {
 public:
  // What the rest of the node knows.
  struct Acquaintances {
    std::function<bool(Address)> has_node;
    Allowance::Describe describe_device;
  };
  using Search = std::function<void(Address destination, ByteView packet)>;

  FirstCalls(Runtime& runtime, const Acquaintances& acquaintances, Search search);

  // Passes it to `search`, now or in its turn, or else refuses it.
  void on_packet(Address destination, ByteView packet);
  void on_reached(Address destination);
  void on_missed(Address destination);

  // Whether the mesh should look for new links while a packet waits for it.
  bool is_worth_waking(Address destination) const;

 private:
  struct Call {
    Asker caller;
    Time first;
    Time paid;
    bool has_missed = false;
  };
  struct Waiting {
    Asker caller;
    Address destination;
    Bytes packet;
  };

  bool is_known(Address destination) const;
  void begin(const Asker& caller, Address destination);
  bool has_prospects(const Asker& caller) const;
  void wait_or_refuse(const Asker& caller, Address destination, ByteView packet);
  void refuse(const Asker& caller, Address destination, ByteView packet);
  std::vector<Waiting> take_waiting(const std::function<bool(const Waiting&)>& is_meant);
  void search_for_waiting(Address destination);
  void refuse_waiting(const std::optional<Asker>& caller);

  Runtime& runtime_;
  const std::function<bool(Address)> has_node_;
  const Search search_;
  Allowance allowance_;
  std::set<Address> reached_;
  std::map<Address, Call> calls_;  // that have had no answer
  std::vector<Waiting> waiting_;
  Debt errors_;
  Timer waiting_timer_;
};

}  // namespace hopstack
