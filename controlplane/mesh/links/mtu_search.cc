#include "controlplane/mesh/links/mtu_search.h"

namespace hopstack {
namespace {

constexpr Duration kTestInterval = 10s;
constexpr Duration kRoundTakes = 50ms;
constexpr int kRounds = 5;

}  // namespace

void MtuSearch::set_ceiling(Time now, uint16_t ceiling) {
  if (std::exchange(ceiling_, ceiling) == ceiling) return;
  mtu_ = ceiling;
  round_ = 0;
  next_round_ = now;
}

void MtuSearch::on_frame(Time now, size_t size) {
  if (size > kMinMtu && now - last_search_ > kTestInterval) next_round_ = now;
}

// Nearly every search ends with the first probe, so the others are tried only after that is lost.
std::optional<std::vector<uint16_t>> MtuSearch::take_round(Time now, const LinkDelivery& delivery) {
  next_round_ = now + kRoundTakes;
  if (round_ > 0 && delivery.last_answered() < after_round_) return std::nullopt;
  last_search_ = now;
  after_round_ = delivery.probes_sent() + 1;
  std::vector<uint16_t> sizes;
  if (round_++ == 0) {
    passed_ = 0;
    sizes = {ceiling_};
  } else if (round_ > kRounds) {
    if (passed_ != 0) mtu_ = passed_;
    round_ = 0;
    next_round_ = kNever;
  } else {
    // One and two VLAN tags or PPPoE, the common tunnels, and then round figures.
    for (const int size : {ceiling_ + 0, ceiling_ - 4, ceiling_ - 8, ceiling_ - 24, ceiling_ - 50,
                           ceiling_ - 80, 1500, 1400, 1350, 1280, 1200, 1000, 800, kMinMtu + 0}) {
      if (size > passed_ && size >= kMinMtu && size <= ceiling_) sizes.push_back(size);
    }
  }
  return sizes;
}

void MtuSearch::on_passed(uint32_t size) {
  if (round_ == 0 || size > ceiling_ || size < kMinMtu) return;
  passed_ = std::max(passed_, static_cast<uint16_t>(size));
  if (passed_ < ceiling_) return;
  mtu_ = ceiling_;
  round_ = 0;
  next_round_ = kNever;
}

bool MtuSearch::take_train_test(Time now, const LinkDelivery& delivery) {
  if (now - last_train_test_ <= kTestInterval) return false;
  last_train_test_ = now;
  after_train_ = delivery.probes_sent() + 1;
  return true;
}

void MtuSearch::on_train_passed() { takes_trains_ |= std::exchange(after_train_, 0) != 0; }

void MtuSearch::on_answer(const LinkDelivery& delivery) {
  if (delivery.last_answered() >= after_train_ && std::exchange(after_train_, 0) != 0)
    takes_trains_ = false;
}

}  // namespace hopstack
