#include "controlplane/mesh/sessions/session_table.h"

namespace hopstack {
namespace {

// Frames that are on their way when sending stops still arrive.
constexpr Duration kReceivesOnFor = 20s;
// The peer of an idle session may have restarted unnoticed, and the next packet would be lost.
constexpr Duration kIdleAfter = 30s;

}  // namespace

SessionId SessionTable::unused_id() {
  for (;;) {
    const auto id = static_cast<SessionId>(runtime_.random.next());
    if (id != SessionId::kNone && !entries_.contains(id)) return id;
  }
}

void SessionTable::add(std::shared_ptr<Session> session, Entry entry, Duration lifetime) {
  const SessionId id = session->local_id;
  if (entries_.contains(id)) return;
  make_room(entry.peer, false);
  const Time ends = runtime_.now + lifetime;
  entry.created = entry.last_used = runtime_.now;
  entry.timer = std::make_unique<Timer>(runtime_.timers, [this, id, ends] { age(id, ends); });
  entry.timer->set(std::min(ends, runtime_.now + kIdleAfter));
  by_peer_.emplace(entry.peer, id);
  entries_.emplace(id, std::move(entry));
  runtime_.update(update::AddSession{std::move(session)});
}

bool SessionTable::confirm(SessionId id) {
  const auto found = entries_.find(id);
  if (found == entries_.end() || found->second.confirmed) return false;
  Entry& entry = found->second;
  sending_[entry.peer] = id;
  runtime_.update(update::SendWithSession{entry.peer, id});
  make_room(entry.peer, true);
  entry.confirmed = true;
  entry.response = {};
  return true;
}

void SessionTable::make_room(Address peer, bool confirmed) {
  std::vector<SessionId> alike;
  for (auto [it, end] = by_peer_.equal_range(peer); it != end; ++it) {
    if (entries_.at(it->second).confirmed == confirmed) alike.push_back(it->second);
  }
  if (alike.size() >= (confirmed || is_full() ? kMaxPerPeer : kMaxUnconfirmedPerPeer))
    remove(alike.front());
}

void SessionTable::note_use(SessionId id) {
  if (const auto found = entries_.find(id); found != entries_.end())
    found->second.last_used = runtime_.now;
}

void SessionTable::age(SessionId id, Time ends) {
  const Entry& entry = entries_.at(id);
  const Time retires = std::min(ends, entry.last_used + kIdleAfter);
  if (runtime_.now < retires) return entry.timer->set(retires);
  if (runtime_.now >= retires + kReceivesOnFor) return remove(id);
  if (sending_to(entry.peer) == &entry) {
    sending_.erase(entry.peer);
    runtime_.update(update::SendWithSession{entry.peer, SessionId::kNone});
  }
  entry.timer->set(retires + kReceivesOnFor);
}

void SessionTable::remove(SessionId id) {
  const Entry& entry = entries_.at(id);
  if (sending_to(entry.peer) == &entry) sending_.erase(entry.peer);
  auto of_peer = by_peer_.lower_bound(entry.peer);
  while (of_peer->second != id) ++of_peer;
  by_peer_.erase(of_peer);
  entries_.erase(id);
  runtime_.update(update::ClearSession{id});
}

void SessionTable::remove_if(const std::function<bool(const Entry&)>& condition) {
  for (auto it = entries_.begin(); it != entries_.end();) {
    const auto& [id, entry] = *it++;
    if (condition(entry)) remove(id);
  }
}

const SessionTable::Entry* SessionTable::sending_to(Address peer) const {
  const auto found = sending_.find(peer);
  return found != sending_.end() ? &entries_.at(found->second) : nullptr;
}

std::vector<const SessionTable::Entry*> SessionTable::all_sending() const {
  std::vector<const Entry*> all;
  for (const auto& [peer, id] : sending_) all.push_back(&entries_.at(id));
  return all;
}

size_t SessionTable::peers_with(Cipher cipher) const {
  return std::ranges::count(sending_, cipher,
                            [this](const auto& peer) { return entries_.at(peer.second).cipher; });
}

const SessionTable::Entry* SessionTable::answering(Address peer, SessionId initiator_id) const {
  for (auto [it, end] = by_peer_.equal_range(peer); it != end; ++it) {
    const Entry& entry = entries_.at(it->second);
    if (!entry.initiated && entry.remote_id == initiator_id) return &entry;
  }
  return nullptr;
}

}  // namespace hopstack
