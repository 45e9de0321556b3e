// What `allowed_peers` means for offers: one is of no use where either side rules out a session.
#pragma once

#include <set>

#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/sessions/security_config.h"

namespace hopstack {

class AllowedPeers {
 public:
  explicit AllowedPeers(Address self) : self_(self) {}

  void follow(const SecurityConfig& security) {
    listed_.reset();
    if (!security.allowed_peers) return;
    listed_.emplace();
    for (const PublicKey& key : *security.allowed_peers) listed_->insert(address_of(key));
  }

  bool has(Address peer) const { return !listed_ || listed_->contains(peer); }
  bool may_have_session(const directory::Record& offer) const {
    const auto& theirs = offer.entry.allowed;
    return has(offer.owner) && (!theirs || std::ranges::count(*theirs, self_) > 0);
  }
  // One of this node's offers, which tells others whom it is for.
  directory::Entry restrict(directory::Entry offer) const {
    if (listed_ && listed_->size() <= directory::Entry::kMaxAllowed)
      offer.allowed.emplace(listed_->begin(), listed_->end());
    return offer;
  }

 private:
  Address self_;
  std::optional<std::set<Address>> listed_;
};

}  // namespace hopstack
