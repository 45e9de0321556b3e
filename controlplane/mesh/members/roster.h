// Which nodes have claimed each ticket. It outlasts their records in the directory, so that a box
// that has gone can still be revoked by its name.
#pragma once

#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/keys/epoch.h"

namespace hopstack {

namespace wire::members {
class Stored;
}

class Roster {
 public:
  static constexpr size_t kMaxHoldersOfTicket = 8;

  struct Holder {
    PublicKey identity;
    std::string name;
    bool is_present = false;  // its record has not expired
  };
  struct Entry {
    bool is_founder = false;
    std::vector<Holder> holders;  // the first to be seen first
  };

  // A ticket that nobody need have used.
  void add(const Ticket& ticket) { entries_[ticket.id()].is_founder = ticket.is_founder; }
  // True if anything that is stored has changed.
  bool follow(const directory::Records& records, const PublicKey& founder);

  const std::map<TicketId, Entry>& entries() const { return entries_; }
  // By its id, or the name, address or public key of a node that holds it.
  absl::StatusOr<TicketId> find(const std::string& text, const TicketIds& revoked) const;
  std::vector<std::string> warnings(const TicketIds& revoked) const;

  void encode(wire::members::Stored& to) const;
  void restore(const wire::members::Stored& stored);

 private:
  bool note(const Ticket& ticket, const directory::Record& record);

  std::map<TicketId, Entry> entries_;
  // The claims of the last records, so that each is verified once.
  std::map<std::pair<PublicKey, std::string>, std::optional<Ticket>> verified_;
};

}  // namespace hopstack
