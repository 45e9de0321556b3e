#include "controlplane/mesh/sessions/sessions.h"

namespace hopstack {
namespace {

constexpr Duration kFirstRetry = 250ms;
constexpr Duration kLongestRetry = 1s;
constexpr int kMaxTries = 9;
// The mesh may be mending, so one proves little. This many take about two seconds.
constexpr int kMaxDeadEnds = 4;

// Frames for a session that is gone still arrive for a while after a new one is open.
constexpr Duration kStragglersFor = 1s;

using Step = HandshakeFrame::Step;

// `bare` has no labels.
Bytes by_way_back(ByteView bare, const FrameHeader& arrived) {
  if (!arrived.has_whole_path()) return copy_of(bare);
  FrameHeader header = *header_of(bare);
  header.label_count = arrived.cursor;
  header.mark_whole_path();
  Bytes frame = copy_of(bytes_of(header));
  for (size_t hop = 0; hop < arrived.cursor; ++hop)
    append(frame, bytes_of(BigEndian<Label>(arrived.label_back(hop))));
  append(frame, header_of(bare)->payload());
  return frame;
}

}  // namespace

Sessions::Sessions(Runtime& runtime, const KeyPair& identity, const NetworkKeys& keys,
                   const SecurityConfig& config, size_t lcores, Listener& listener)
    : runtime_(runtime),
      identity_(identity),
      keys_(keys),
      config_(config),
      lcores_(std::max<size_t>(lcores, 1)),
      listener_(listener),
      table_(runtime) {}

void Sessions::open(Address peer) {
  if (opening_.contains(peer) || peer == runtime_.self.address()) return;
  if (opening_.size() >= kMaxOpening) return listener_.on_session_failed(peer, Drop::kTableFull);

  const SessionId id = table_.unused_id();
  const SessionOffer offer = opening_[peer].offer = own_offer();
  opening_[peer].id = id;
  opening_[peer].network_key = keys_.for_sending().id();
  opening_[peer].timer =
      std::make_unique<Timer>(runtime_.timers, [this, peer] { send_initiation(peer); });

  HandshakeFrame frame{Step::kInitiation, runtime_.self.address(), peer, id, {}};
  NoiseHandshake handshake(frame.prologue(), identity_, runtime_.random.secret(),
                           keys_.for_sending().preshared_key());
  run([=, this, key = keys_.for_sending()]() mutable -> Completion {
    frame.noise = handshake.write_initiation(offer.encode());
    return [=, this, bytes = frame.encode(key)] {
      PendingHandshake* mine = opening(peer, id);
      if (mine == nullptr) return;
      mine->handshake = handshake;
      mine->frame = bytes;
      send_initiation(peer);
    };
  });
}

void Sessions::send_initiation(Address peer) {
  PendingHandshake& mine = opening_.at(peer);
  if (mine.tries == kMaxTries) return fail(peer, Drop::kNoSession);
  if (mine.tries == 0) mine.first_sent = runtime_.now;
  if (mine.tries > 0)
    listener_.on_initiation_unanswered(peer, mine.tries, runtime_.now - mine.first_sent);
  runtime_.order({Order::Kind::kForward}, mine.frame);
  mine.timer->set(runtime_.after(backed_off(kFirstRetry, mine.tries++, kLongestRetry)));
}

void Sessions::try_anew(Address peer) {
  const auto mine = opening_.find(peer);
  if (mine != opening_.end() && std::exchange(mine->second.tries, 0) > 0)
    mine->second.timer->set(runtime_.now);
}

void Sessions::on_handshake_frame(ByteView bytes) {
  const Unsealed opened = unseal(bytes, keys_);
  if (opened.refusal) return runtime_.drops.count(*opened.refusal);
  HandshakeFrame frame = HandshakeFrame::decode(opened.header());

  // Responses have room of their own, so a flood of initiations cannot stop a rekeying.
  const bool is_response = frame.step == Step::kResponse;
  if (jobs_ >= (is_response ? 2 * kMaxJobs : kMaxJobs))
    return runtime_.drops.count(Drop::kRateLimited);
  if (is_response) return finish(std::move(frame));
  if (frame.step != Step::kInitiation) return runtime_.drops.count(Drop::kMalformed);
  const SessionTable::Entry* known = table_.answering(frame.source, frame.initiator_id);
  known != nullptr ? answer_again(*known, opened.header()) : answer(std::move(frame), *opened.key);
}

// This node's own route has failed the response once, while the initiation's has just worked.
void Sessions::answer_again(const SessionTable::Entry& known, const FrameHeader& initiation) {
  // The copies of one try come close together.
  if (known.confirmed || runtime_.now - known.answered_at < kFirstRetry / 2 ||
      ++known.repeats >= kMaxTries)
    return runtime_.drops.count(Drop::kReplayed);
  known.answered_at = runtime_.now;
  listener_.on_response_lost(known.peer);
  runtime_.order({Order::Kind::kForward}, by_way_back(known.response, initiation));
}

void Sessions::answer(HandshakeFrame initiation, const NetworkKey& key) {
  const Address peer = initiation.source;
  NoiseHandshake handshake(initiation.prologue(), identity_, runtime_.random.secret(),
                           key.preshared_key());
  const std::optional<SessionOffer> peers_offer =
      SessionOffer::decode(handshake.read_initiation(initiation.noise).value_or(Bytes()));
  if (!peers_offer) return runtime_.drops.count(Drop::kBadHandshake);
  if (const auto reason = objection_to(peer, handshake)) return runtime_.drops.count(*reason);
  if (!answered_.add(initiation)) return runtime_.drops.count(Drop::kReplayed);

  const SessionId id = table_.unused_id();
  HandshakeFrame response{
      Step::kResponse, runtime_.self.address(), peer, initiation.initiator_id, {}};
  const SessionTerms terms(own_offer(), *peers_offer);
  const Bytes payload = SessionReply{id, own_offer()}.encode();
  run([=, this]() mutable -> Completion {
    const auto noise = handshake.write_response(payload);
    if (!noise) return [this] { runtime_.drops.count(Drop::kBadHandshake); };
    response.noise = *noise;
    return [=, this, bytes = response.encode(key)] {
      if (const auto reason = objection_to(peer, handshake)) return runtime_.drops.count(*reason);
      if (table_.answering(peer, response.initiator_id) != nullptr) {
        return runtime_.drops.count(Drop::kReplayed);
      }
      add_session(handshake, terms, id,
                  {.peer = peer,
                   .remote_id = response.initiator_id,
                   .network_key = key.id(),
                   .initiated = false,
                   .response = bytes,
                   .answered_at = runtime_.now});
      runtime_.order({Order::Kind::kForward}, bytes);
    };
  });
}

void Sessions::finish(HandshakeFrame response) {
  const Address peer = response.source;
  const SessionId id = response.initiator_id;
  const PendingHandshake* mine = opening(peer, id);
  if (mine == nullptr || !mine->handshake) return runtime_.drops.count(Drop::kReplayed);

  // A copy reads the response, so a false one spoils nothing.
  run([=, this, handshake = *mine->handshake, offer = mine->offer]() mutable -> Completion {
    const std::optional<Bytes> payload = handshake.read_response(response.noise);
    const std::optional<SessionReply> reply = SessionReply::decode(payload.value_or(Bytes()));
    if (!reply) return [this] { runtime_.drops.count(Drop::kBadHandshake); };
    const SessionTerms terms(offer, reply->offer);
    return [=, this, remote_id = reply->id] {
      if (opening(peer, id) == nullptr) return runtime_.drops.count(Drop::kReplayed);
      if (const auto reason = objection_to(peer, handshake)) {
        return reason == Drop::kBadHandshake ? runtime_.drops.count(*reason) : fail(peer, *reason);
      }
      const uint64_t key = opening_.extract(peer).mapped().network_key;
      add_session(handshake, terms, id,
                  {.peer = peer, .remote_id = remote_id, .network_key = key, .initiated = true});
      table_.confirm(id);
      if (!listener_.has_packets_for(peer)) send_keepalive(peer);
      listener_.on_session_open(peer);
    };
  });
}

void Sessions::fail(Address peer, Drop reason) {
  opening_.erase(peer);
  listener_.on_session_failed(peer, reason);
}

// The end that opened a session renews it. The other end steps in if that one sends nothing.
void Sessions::on_sending(Address peer, SessionId id) {
  table_.note_use(id);
  const auto* current = table_.sending_to(peer);
  if (current == nullptr) return;
  const Duration age = runtime_.now - current->created;
  if (age >= (current->initiated ? config_.rekey_after : config_.rekey_after * 5 / 4) ||
      (key_in_use_ && current->network_key != *key_in_use_ && age >= kLongestRetry)) {
    open(peer);
  }
}

void Sessions::on_receiving(Address peer, SessionId id) {
  table_.note_use(id);
  if (table_.confirm(id)) listener_.on_session_open(peer);
}

// This node has restarted, or the peer has missed the proof of a new session. Anyone can send
// such a frame, so it ends nothing.
void Sessions::on_unknown_session(Address peer) {
  const auto* current = table_.sending_to(peer);
  if (current != nullptr && runtime_.now - current->created < kStragglersFor) {
    send_keepalive(peer);
  } else if (opening_.size() < kMaxOpening / 2) {
    open(peer);
  }
}

bool Sessions::is_current(const PathError& error) const {
  if (error.kind == FrameKind::kData) {
    const auto* current = table_.sending_to(error.destination);
    return current != nullptr &&
           current->remote_id == load<SessionHeader>(error.quote.data()).session.get();
  }
  if (error.kind != FrameKind::kHandshake) return false;
  const SessionId id = load<BigEndian<SessionId>>(&error.quote[sizeof(Step)]).get();
  if (Step{error.quote[0]} == Step::kResponse) {
    const auto* answered = table_.answering(error.destination, id);
    return answered != nullptr && !answered->confirmed;
  }
  const auto mine = opening_.find(error.destination);
  return mine != opening_.end() && mine->second.id == id;
}

// Packets keep flowing while a handshake finds out whether the peer is really gone.
void Sessions::on_dead_end(const PathError& error) {
  const Address peer = error.destination;
  if (error.kind == FrameKind::kData) return open(peer);
  if (Step{error.quote[0]} == Step::kResponse || ++opening_.at(peer).dead_ends < kMaxDeadEnds)
    return;
  table_.remove_if([peer](const auto& entry) { return entry.peer == peer; });
  fail(peer, error.reason == PathError::Reason::kHopLimit ? Drop::kPathTooLong : Drop::kNoRoute);
}

void Sessions::on_config_changed() {
  table_.remove_if([this](const auto& entry) { return !is_allowed(entry.peer_key); });
}

void Sessions::on_keys_rotated() {
  key_in_use_ = keys_.for_sending().id();
  std::vector<Address> peers;
  for (const auto& [peer, mine] : opening_) {
    if (!keys_.has(mine.network_key)) peers.push_back(peer);
  }
  for (const Address peer : peers) opening_.erase(peer);
  table_.remove_if([this](const auto& entry) { return !keys_.has(entry.network_key); });
  for (const auto* entry : table_.all_sending()) {
    if (entry->network_key != key_in_use_) peers.push_back(entry->peer);
  }
  for (const Address peer : peers) open(peer);
}

Sessions::PendingHandshake* Sessions::opening(Address peer, SessionId id) {
  const auto found = opening_.find(peer);
  return found != opening_.end() && found->second.id == id ? &found->second : nullptr;
}

void Sessions::run(Job job) {
  ++jobs_;
  runtime_.outbox.jobs.emplace_back([this, job = std::move(job)]() -> Completion {
    return [this, completion = job()] {
      --jobs_;
      completion();
    };
  });
}

bool Sessions::is_allowed(const PublicKey& key) const {
  const auto& allowed = config_.allowed_peers;
  return !allowed || std::ranges::find(*allowed, key) != allowed->end();
}

std::optional<Drop> Sessions::objection_to(Address peer, const NoiseHandshake& handshake) const {
  if (address_of(handshake.remote_identity()) != peer) return Drop::kBadHandshake;
  if (!is_allowed(handshake.remote_identity())) return Drop::kPeerNotAllowed;
  // A peer that has a session may always renew it; the bound for each peer holds it in.
  if (table_.is_full() && !is_open(peer)) return Drop::kTableFull;
  return std::nullopt;
}

SessionOffer Sessions::own_offer() const {
  return {.aes_gcm = config_.offers_aes && has_aes_instructions(), .subspaces = lcores_};
}

void Sessions::add_session(const NoiseHandshake& handshake, const SessionTerms& terms, SessionId id,
                           SessionTable::Entry entry) {
  // Nodes on the way choose an lcore by the flow hash, so a flow keeps its hash across a rekeying.
  entry.flow_seed = runtime_.random.next();
  if (const auto* renewed = table_.sending_to(entry.peer)) entry.flow_seed = renewed->flow_seed;
  entry.cipher = terms.cipher;
  entry.peer_key = handshake.remote_identity();

  const auto [forth, back] = handshake.split();
  auto session = std::make_shared<Session>(
      Session{.peer = entry.peer,
              .local_id = id,
              .remote_id = entry.remote_id,
              .send_key = AeadKey(entry.initiated ? forth : back, terms.cipher),
              .receive_key = AeadKey(entry.initiated ? back : forth, terms.cipher),
              .flow_seed = entry.flow_seed,
              .guest = listener_.guest_number_for(entry.peer),
              .senders = std::vector<Session::Sender>(terms.send_subspaces),
              .receivers = std::vector<Session::Receiver>(terms.receive_subspaces * lcores_)});
  table_.add(std::move(session), std::move(entry), config_.rekey_after * 3 / 2);
}

void Sessions::send_keepalive(Address peer) {
  runtime_.order({.kind = Order::Kind::kSendKeepalive, .peer = peer});
}

}  // namespace hopstack
