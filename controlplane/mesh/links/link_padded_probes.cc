// The padded probes by which a Link finds its MTU, and whether it carries trains.
#include "controlplane/mesh/links/link.h"
#include "proto/link.pb.h"

namespace hopstack {
namespace {

constexpr Duration kTestInterval = 10s;

}  // namespace

void Link::test_mtu_for(size_t frame_size) {
  if (frame_size > kMinMtu && runtime_.now - last_mtu_test_ > kTestInterval)
    plan_mtu_test(runtime_.now);
}

void Link::plan_mtu_test(Time at) {
  next_mtu_test_ = at;
  timer_.set_at_latest(at);
}

// Padded probes count as lost only when a small one that followed them has been answered.
void Link::test_mtu() {
  next_mtu_test_ = kNever;
  if (mtu_.is_running() && awaits(probe_after_mtu_test_)) {
    check();
    return plan_mtu_test(runtime_.now + kConfirmRetry);
  }
  last_mtu_test_ = runtime_.now;
  probe_after_mtu_test_ = probes_sent_ + 1;
  for (const uint16_t size : mtu_.next_round()) {
    wire::Probe probe;
    probe.set_test_mtu(size);
    send(probe);
  }
  if (mtu_.is_running()) plan_mtu_test(runtime_.now + kConfirmRetry);
}

// The neighbour may not listen for trains, and a switch or a firewall may stop them.
void Link::test_train() {
  if (!port_.sends_trains || runtime_.now - last_train_test_ <= kTestInterval) return;
  last_train_test_ = runtime_.now;
  probe_after_train_ = probes_sent_ + 1;
  wire::Probe probe;
  probe.set_test_train(true);
  send(probe);
}

void Link::take_test_results(const wire::Probe& probe) {
  if (probe.passed_train() && std::exchange(probe_after_train_, 0) != 0) takes_trains_ = true;
  if (probe.passed_mtu() == 0 || !mtu_.is_running()) return;
  mtu_.on_passed(probe.passed_mtu());
  if (!mtu_.is_running()) next_mtu_test_ = kNever;
}

}  // namespace hopstack
