#include "tools/daemon/control_loop.h"

#include <asio/post.hpp>
#include <asio/thread_pool.hpp>

#include <future>

#include "controlplane/host/linux/log.h"

namespace hopstack {
namespace {

constexpr size_t kWorkers = 2;

}  // namespace

ControlLoop::ControlLoop(Node& node, Dataplane& dataplane)
    : node_(node),
      dataplane_(dataplane),
      // An answer that has arrived must count before the lack of it does.
      deadline_(strand_, [this] { perform([this](Node&, Time now) { take_reports(now); }); }),
      workers_(std::make_unique<asio::thread_pool>(kWorkers)) {
  on_readable(dataplane.report_fd(), [this](Node&, Time now) { take_reports(now); });
  post([this](Node&, Time now) { take_reports(now); });
}

ControlLoop::~ControlLoop() { workers_->stop(); }

void ControlLoop::on_readable(int fd, Action action) {
  watches_.push_back(
      strand_.on_readable(fd, [this, action = std::move(action)] { perform(action); }));
}

void ControlLoop::after(Duration delay, Action action) {
  strand_.after(delay, [this, action = std::move(action)] { perform(action); });
}

void ControlLoop::every(Duration interval, const Action& action) {
  after(interval, [=, this](Node& node, Time now) {
    action(node, now);
    every(interval, action);
  });
}

void ControlLoop::post(Action action) {
  strand_.post([this, action = std::move(action)] { perform(action); });
}

bool ControlLoop::call(const Action& action) {
  // Whoever takes the turn first decides whether the action runs.
  struct Turn {
    std::atomic<bool> turn_taken = false;
    std::promise<void> done;
  };
  const auto call = std::make_shared<Turn>();
  const std::future<void> done = call->done.get_future();
  post([call, &action](Node& node, Time now) {
    if (call->turn_taken.exchange(true)) return;
    action(node, now);
    call->done.set_value();
  });
  while (done.wait_for(20ms) != std::future_status::ready) {
    if (strand_.has_stopped() && !call->turn_taken.exchange(true)) return false;
  }
  return true;
}

absl::Status ControlLoop::run(Listener listener) {
  listener_ = std::move(listener);
  strand_.run();
  return result_;
}

void ControlLoop::stop(absl::Status result) {
  post([this, result = std::move(result)](Node& node, Time now) {
    result_.Update(result);
    node.leave(now);
    strand_.stop();
  });
}

void ControlLoop::take_reports(Time now) {
  const bool more = dataplane_.take_reports(
      [&](const Report& report, ByteView bytes) { node_.handle_report(now, report, bytes); });
  if (!more || std::exchange(taking_more_, true)) return;
  post([this](Node&, Time later) {
    taking_more_ = false;
    take_reports(later);
  });
}

void ControlLoop::perform(const Action& action) {
  const Time now = std::chrono::steady_clock::now();
  action(node_, now);
  node_.handle_deadline(now);

  Outbox outbox = std::exchange(node_.outbox(), {});
  for (const auto& [text, is_warning] : outbox.log) is_warning ? log_warning(text) : log_info(text);
  if (outbox.host_routes) listener_.on_host_routes(std::move(*outbox.host_routes));
  if (!outbox.files.empty()) listener_.on_files(std::move(outbox.files));
  for (Job& job : outbox.jobs) {
    asio::post(*workers_, [this, job = std::move(job)] {
      post([completion = job()](Node& node, Time later) { node.complete(later, completion); });
    });
  }
  std::shared_ptr<const Networks> networks;
  for (const TableUpdate& one : outbox.updates) {
    if (const auto* set = std::get_if<update::SetNetworks>(&one)) networks = set->networks;
  }
  const bool all_taken = dataplane_.submit(std::move(outbox.updates), std::move(outbox.orders));
  if (networks != nullptr) listener_.on_networks(*networks);
  deadline_.ring_by(std::min(node_.next_deadline(), all_taken ? kNever : now + 1ms));
}

}  // namespace hopstack
