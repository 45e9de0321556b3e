#include "controlplane/mesh/paths/first_calls.h"

#include "controlplane/mesh/paths/hold_queue.h"
#include "proto/ip/packet.h"

namespace hopstack {
namespace {

// Under `ssr` a search in vain costs a link up to 2 kB each way, so this is under 2 % of 1 Mbit/s.
constexpr Allowance::Terms kTermsOfCalls{"addresses", 1s, 40};
// No protocol gives up sooner, so one flow never uses the allowance up.
constexpr Duration kPaidFor = 2s;
constexpr Duration kRememberMissFor = 60s;
// As many as there can be sessions.
constexpr size_t kMaxReached = 16384;

// A device that calls 600 nodes at once needs three rounds.
constexpr int kTurnsForAnswer = 4;
constexpr size_t kMaxWaitingCalls = 1024;

// A new node may be behind a link that has just come, unless many others are missing too.
constexpr Duration kWakeForStrangerFor = 30s;
constexpr int kMissesOfScan = 16;

// A quarter of the edge's ICMP errors, which leaves the rest to other devices.
constexpr Duration kErrorEvery = 20ms;
constexpr int kBurstOfErrors = 50;

}  // namespace

FirstCalls::FirstCalls(Runtime& runtime, const Acquaintances& acquaintances, Search search)
    : runtime_(runtime),
      has_node_(acquaintances.has_node),
      search_(std::move(search)),
      allowance_(runtime, kTermsOfCalls, acquaintances.describe_device),
      errors_(kErrorEvery),
      waiting_timer_(runtime.timers, [this] { refuse_waiting(std::nullopt); }) {}

void FirstCalls::on_packet(Address destination, ByteView packet) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  if (!ip || is_known(destination)) return search_(destination, packet);

  const Address self = runtime_.self.address();
  const Asker caller = ip->source == self.host() ? Asker() : Asker(ip->source);
  const auto call = calls_.find(destination);
  const Duration since_paid =
      call != calls_.end() ? runtime_.now - call->second.paid : kRememberMissFor;
  if (since_paid >= kPaidFor) {
    // Whatever sends session messages has limits of its own.
    if (ip->source != session_message_address(self) &&
        !allowance_.take(caller, since_paid < kRememberMissFor)) {
      return wait_or_refuse(caller, destination, packet);
    }
    begin(caller, destination);
  }
  search_(destination, packet);
}

bool FirstCalls::is_known(Address destination) const {
  return reached_.contains(destination) || has_node_(destination);
}

void FirstCalls::begin(const Asker& caller, Address destination) {
  const Time now = runtime_.now;
  std::erase_if(calls_,
                [now](const auto& entry) { return now - entry.second.paid >= kRememberMissFor; });
  Call& call = calls_.try_emplace(destination, Call{.first = now}).first->second;
  call.caller = caller;
  call.paid = now;
  search_for_waiting(destination);
}

void FirstCalls::on_reached(Address destination) {
  if (reached_.size() == kMaxReached && !reached_.contains(destination))
    reached_.erase(reached_.begin());
  reached_.insert(destination);
  search_for_waiting(destination);

  const auto call = calls_.extract(destination);
  if (call.empty()) return;
  const Asker& caller = call.mapped().caller;
  for (int turn = 0; turn < kTurnsForAnswer; ++turn) {
    const auto next = std::ranges::find(waiting_, caller, &Waiting::caller);
    if (next == waiting_.end()) return turn == 0 ? allowance_.give_back(caller) : void();
    begin(caller, next->destination);
  }
}

void FirstCalls::on_missed(Address destination) {
  const auto call = calls_.find(destination);
  if (call == calls_.end()) return;
  call->second.has_missed = true;
  if (!has_prospects(call->second.caller)) refuse_waiting(call->second.caller);
}

bool FirstCalls::is_worth_waking(Address destination) const {
  if (is_known(destination)) return true;
  const auto call = calls_.find(destination);
  const auto is_fresh_miss = [this](const auto& entry) {
    return entry.second.has_missed && runtime_.now - entry.second.paid < kRememberMissFor;
  };
  return call != calls_.end() && runtime_.now - call->second.first < kWakeForStrangerFor &&
         std::ranges::count_if(calls_, is_fresh_miss) < kMissesOfScan;
}

// Only an answer brings a turn, so there is no use in waiting for calls that mostly miss.
bool FirstCalls::has_prospects(const Asker& caller) const {
  int balance = 0;
  for (const auto& [destination, call] : calls_) {
    if (call.caller == caller) balance += call.has_missed ? -1 : 1;
  }
  return balance > 0;
}

void FirstCalls::wait_or_refuse(const Asker& caller, Address destination, ByteView packet) {
  if (waiting_.size() == kMaxWaitingCalls || !has_prospects(caller))
    return refuse(caller, destination, packet);
  if (waiting_.empty()) waiting_timer_.set(runtime_.now + HoldQueue::kLongestWait);
  waiting_.push_back({caller, destination, copy_of(packet)});
}

void FirstCalls::refuse(const Asker& caller, Address destination, ByteView packet) {
  // A stream to a node that is off is no scan.
  if (!calls_.contains(destination)) allowance_.note_refusal(caller);
  if (!errors_.take(runtime_.now, kBurstOfErrors)) return runtime_.drops.count(Drop::kRateLimited);
  runtime_.order({.kind = Order::Kind::kRejectPacket, .reason = Drop::kRateLimited},
                 copy_of(packet));
}

std::vector<FirstCalls::Waiting> FirstCalls::take_waiting(
    const std::function<bool(const Waiting&)>& is_meant) {
  const auto meant = std::ranges::stable_partition(waiting_, std::not_fn(is_meant));
  std::vector<Waiting> taken(std::move_iterator(meant.begin()), std::move_iterator(meant.end()));
  waiting_.erase(meant.begin(), meant.end());
  if (waiting_.empty()) waiting_timer_.cancel();
  return taken;
}

void FirstCalls::search_for_waiting(Address destination) {
  const auto is_meant = [=](const Waiting& one) { return one.destination == destination; };
  for (const Waiting& one : take_waiting(is_meant)) search_(destination, one.packet);
}

void FirstCalls::refuse_waiting(const std::optional<Asker>& caller) {
  const auto is_meant = [&](const Waiting& one) { return !caller || one.caller == *caller; };
  for (const Waiting& one : take_waiting(is_meant)) refuse(one.caller, one.destination, one.packet);
}

}  // namespace hopstack
