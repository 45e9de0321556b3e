#include "controlplane/mesh/members/epoch_exchange.h"

#include "controlplane/mesh/keys/unseal.h"
#include "controlplane/mesh/runtime/messages.h"
#include "proto/crypto/derive_key.h"
#include "proto/members.pb.h"

namespace hopstack {
namespace {

constexpr Duration kFirstSummaryInterval = 50ms;
constexpr Duration kLongestSummaryInterval = 60s;
constexpr Duration kCompareAtMostEvery = 1s;
constexpr Duration kAskAgainAfter = 200ms;
constexpr Duration kForgetRequestAfter = 2s;
// By then, each end has had its cookie echoed.
constexpr uint32_t kLastTurn = 4;
// Messages a second on each port, and at once.
constexpr int kBudget = 200;
constexpr uint64_t kNoCookie = 1;

}  // namespace

EpochExchange::EpochExchange(Runtime& runtime, const KeyPair& identity, const PublicKey& founder,
                             Links& links, Owner& owner)
    : runtime_(runtime),
      identity_(identity),
      founder_(founder),
      links_(links),
      owner_(owner),
      cookie_secret_(runtime.random.secret()),
      transmitter_(runtime, keys_, links.udp_port()),
      summaries_(runtime, kFirstSummaryInterval, kLongestSummaryInterval,
                 [this](int) { broadcast_summary(); }),
      compare_timer_(runtime.timers, [this] { broadcast_summary(); }) {
  keys_.add(NetworkKey::of_members(derive_key("hopstack exchange", founder)));
  spread();
}

void EpochExchange::compare_soon() {
  compare_timer_.set_at_latest(std::max(runtime_.now, compared_ + kCompareAtMostEvery));
}

void EpochExchange::broadcast_summary() {
  compared_ = runtime_.now;
  for (const PortId port : links_.data_ports()) send({port, kBroadcastMac}, summary());
  // A peer over UDP that has another key does not answer hellos.
  if (links_.underlay().lacks_link_to_a_peer())
    compare_timer_.set_at_latest(runtime_.after(kHelloInterval));
}

bool EpochExchange::take_frame(PortId port, ByteView bytes, const UdpPath& way_back) {
  const bool over_udp = port == links_.udp_port();
  std::optional<ControlFrame> frame = ControlFrame::decode(bytes);
  if (!frame || (frame->channel != Channel::kEpochs && frame->channel != Channel::kPiece))
    return false;
  const Unsealed opened = unseal(bytes, keys_, over_udp);
  if (opened.refusal) return false;
  frame->message = body_of(opened.header());
  const Sender from{port, frame->link.source};
  std::optional<Fragmenter::Message> whole{{frame->channel, std::string(as_text(frame->message))}};
  // The sender has no label, so bits of its cookie stand in for one.
  if (frame->channel == Channel::kPiece)
    whole =
        fragmenter_.add(static_cast<Label>(cookie_for(from) >> 48), frame->message, runtime_.drops);
  Exchange message;
  if (!whole || !parse_message(as_bytes(whole->bytes), message, runtime_.drops)) return true;
  if (!budgets_.try_emplace(port, kBudget, kBudget).first->second.take(runtime_.now)) {
    runtime_.drops.count(Drop::kRateLimited);
    return true;
  }
  if (over_udp) links_.underlay().remember(from.second, way_back);
  switch (message.step()) {
    case Exchange::SUMMARY: on_summary(from, message); break;
    case Exchange::REQUEST: on_request(from, message); break;
    case Exchange::GRANT: on_grant(from, message); break;
    default: runtime_.drops.count(Drop::kBadMessage);
  }
  return true;
}

void EpochExchange::on_summary(const Sender& from, const Exchange& theirs) {
  Exchange own = summary();
  if (std::ranges::equal(own.epochs(), theirs.epochs())) return;
  const bool has_news = !std::ranges::all_of(
      theirs.epochs(), [this](uint64_t id) { return owner_.epochs().has_seen(id); });
  if (has_news && theirs.echo() == cookie_for(from)) request(from, theirs.cookie());
  // Until it has been had, since any of these messages may be lost.
  if (has_news) compare_soon();
  if (theirs.turn() >= kLastTurn) return;
  own.set_turn(theirs.turn() + 1);
  own.set_cookie(cookie_for(from));
  own.set_echo(theirs.cookie());
  send(from, own);
}

void EpochExchange::request(const Sender& from, uint64_t cookie) {
  std::erase_if(requests_, [&](const auto& entry) {
    return runtime_.now - entry.second.sent >
           (entry.first == from ? kAskAgainAfter : kForgetRequestAfter);
  });
  const auto [entry, is_new] = requests_.try_emplace(from, Request{new_handshake(), runtime_.now});
  if (!is_new) return;
  Exchange message;
  message.set_step(Exchange::REQUEST);
  message.set_echo(cookie);
  message.set_noise(
      std::string(as_text(entry->second.handshake.write_initiation(as_bytes(owner_.claim())))));
  send(from, message);
}

// Anyone can repeat a claim, but only its identity's owner can read the response.
void EpochExchange::on_request(const Sender& from, const Exchange& request) {
  if (request.echo() != cookie_for(from)) return runtime_.drops.count(Drop::kReplayed);
  NoiseHandshake handshake = new_handshake();
  const std::optional<Bytes> claim = handshake.read_initiation(as_bytes(request.noise()));
  const std::optional<Ticket> ticket =
      claim ? open_claim(*claim, handshake.remote_identity(), founder_) : std::nullopt;
  const std::optional<Bytes> response =
      ticket ? handshake.write_response(as_bytes(owner_.grant_for(*ticket).SerializeAsString()))
             : std::nullopt;
  if (!response) return runtime_.drops.count(Drop::kBadHandshake);
  Exchange message;
  message.set_step(Exchange::GRANT);
  message.set_noise(std::string(as_text(*response)));
  send(from, message);
}

void EpochExchange::on_grant(const Sender& from, const Exchange& grant) {
  const auto asked = requests_.find(from);
  if (asked == requests_.end()) return runtime_.drops.count(Drop::kReplayed);
  const std::optional<Bytes> payload =
      NoiseHandshake(asked->second.handshake).read_response(as_bytes(grant.noise()));
  if (!payload) return runtime_.drops.count(Drop::kBadHandshake);
  requests_.erase(asked);
  if (wire::members::Grant granted; parse_message(*payload, granted, runtime_.drops))
    owner_.on_grant(granted);
}

EpochExchange::Exchange EpochExchange::summary() const {
  Exchange message;
  message.set_step(Exchange::SUMMARY);
  for (const Epoch& epoch : owner_.epochs().current()) message.add_epochs(epoch.id());
  message.set_turn(1);
  message.set_cookie(kNoCookie);
  message.set_echo(kNoCookie);
  return message;
}

uint64_t EpochExchange::cookie_for(const Sender& sender) const {
  Bytes material = copy_of(cookie_secret_);
  append(material, bytes_of(sender.first));
  append(material, sender.second);
  return load<uint64_t>(derive_key("hopstack cookie", material).data()) | (kNoCookie << 1);
}

NoiseHandshake EpochExchange::new_handshake() {
  return {as_bytes("hopstack epochs"), identity_, runtime_.random.secret(), key().preshared_key()};
}

void EpochExchange::send(const Sender& to, const Exchange& message) {
  const auto& [port, mac] = to;
  transmitter_.send({port, {mac, links_.mac_of(port), kEtherType, Label::kNone}, kMinMtu},
                    Channel::kEpochs, message.SerializeAsString());
}

}  // namespace hopstack
