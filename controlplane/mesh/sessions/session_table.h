// The sessions that exist, which of them each peer's packets go through, and when each ends.
#pragma once

#include <map>

#include "controlplane/mesh/keys/identity.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class SessionTable {
 public:
  static constexpr size_t kMaxSessions = 16384;
  // For each peer. Unconfirmed sessions can come of initiations that are replayed from before this
  // node's start. They never push out a confirmed one, and have more room unless the table is full.
  static constexpr size_t kMaxPerPeer = 3;
  static constexpr size_t kMaxUnconfirmedPerPeer = 64;

  struct Entry {
    Address peer;
    PublicKey peer_key;
    SessionId remote_id;
    Time created;
    Time last_used;
    uint64_t flow_seed;
    Cipher cipher;
    uint64_t network_key;  // the id of the one that it was opened under
    bool initiated;
    bool confirmed = false;  // the peer is known to hold the keys
    Bytes response;          // until then, to send again if the initiation comes again
    mutable int repeats = 0;
    mutable Time answered_at = kLongAgo;  // of the response
    std::unique_ptr<Timer> timer;
  };

  explicit SessionTable(Runtime& runtime) : runtime_(runtime) {}

  SessionId unused_id();
  bool is_full() const { return entries_.size() >= kMaxSessions; }

  // The session is for sending until it has been idle or `lifetime` is over, and for receiving a
  // little longer.
  void add(std::shared_ptr<Session> session, Entry entry, Duration lifetime);
  // True if that is news. The peer's packets then go through this session.
  bool confirm(SessionId id);
  void note_use(SessionId id);
  void remove_if(const std::function<bool(const Entry&)>& condition);

  const Entry* sending_to(Address peer) const;
  std::vector<const Entry*> all_sending() const;
  const Entry* answering(Address peer, SessionId initiator_id) const;
  size_t peers() const { return sending_.size(); }
  size_t peers_with(Cipher cipher) const;

 private:
  void make_room(Address peer, bool confirmed);
  void age(SessionId id, Time ends);
  void remove(SessionId id);

  Runtime& runtime_;
  std::map<SessionId, Entry> entries_;
  std::multimap<Address, SessionId> by_peer_;  // oldest first
  std::map<Address, SessionId> sending_;
};

}  // namespace hopstack
