#include "tools/daemon/loop/control_loop.h"

#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <asio/steady_timer.hpp>
#include <asio/thread_pool.hpp>

#include <future>

#include "tools/daemon/loop/log.h"

namespace hopstack {

class ControlLoop::Pool {
 public:
  Pool(Node& node, Dataplane& dataplane) : node_(node), dataplane_(dataplane) {
    on_readable(dataplane.report_fd(), [this](Node&, Time now) { take_reports(now); });
    post([this](Node&, Time now) { take_reports(now); });
  }

  ~Pool() { workers_.stop(); }

  void post(Action action) {
    asio::post(strand_, [this, action = std::move(action)] { perform(action); });
  }

  void after(Duration delay, Action action) {
    auto timer = std::make_shared<asio::steady_timer>(strand_, delay);
    timer->async_wait(
        [this, timer, action = std::move(action)](std::error_code) { perform(action); });
  }

  void on_readable(int fd, Action action) {
    wait_for(std::make_shared<Watch>(
        Watch{asio::posix::stream_descriptor(strand_, dup(fd)), std::move(action)}));
  }

  absl::Status run() {
    strand_.run();
    return result_;
  }

  void stop(absl::Status result) {
    post([this, result = std::move(result)](Node& node, Time now) {
      result_.Update(result);
      node.leave(now);
      strand_.stop();
    });
  }

  bool has_stopped() const { return strand_.stopped(); }

  std::function<void(HostRoutes)> take_host_routes;
  std::function<void(StoredFiles)> store_files;
  std::function<void(const Networks&)> notice_networks;

 private:
  static constexpr size_t kWorkers = 2;

  struct Watch {
    asio::posix::stream_descriptor descriptor;
    Action action;
  };

  // It waits again before it acts, since Asio tells of a change only to those who are waiting.
  void wait_for(const std::shared_ptr<Watch>& watch) {
    watch->descriptor.async_wait(asio::posix::stream_descriptor::wait_read,
                                 [this, watch](std::error_code) {
                                   wait_for(watch);
                                   perform(watch->action);
                                 });
  }

  void take_reports(Time now) {
    const bool more = dataplane_.take_reports(
        [&](const Report& report, ByteView bytes) { node_.handle_report(now, report, bytes); });
    if (!more || std::exchange(taking_more_, true)) return;
    post([this](Node&, Time later) {
      taking_more_ = false;
      take_reports(later);
    });
  }

  void perform(const Action& action) {
    const Time now = std::chrono::steady_clock::now();
    action(node_, now);
    node_.handle_deadline(now);

    Outbox outbox = std::exchange(node_.outbox(), {});
    for (const auto& [text, is_warning] : outbox.log)
      is_warning ? log_warning(text) : log_info(text);
    if (outbox.host_routes) take_host_routes(std::move(*outbox.host_routes));
    if (!outbox.files.empty()) store_files(std::move(outbox.files));
    for (Job& job : outbox.jobs) {
      asio::post(workers_, [this, job = std::move(job)] {
        post([completion = job()](Node& node, Time later) { node.complete(later, completion); });
      });
    }
    std::shared_ptr<const Networks> networks;
    for (const TableUpdate& one : outbox.updates) {
      if (const auto* set = std::get_if<update::SetNetworks>(&one)) networks = set->networks;
    }
    const bool all_taken = dataplane_.submit(std::move(outbox.updates), std::move(outbox.orders));
    if (networks != nullptr) notice_networks(*networks);
    wake_by(std::min(node_.next_deadline(), all_taken ? kNever : now + 1ms));
  }

  // Waking too early does no harm, so the timer is only ever moved earlier.
  void wake_by(Time deadline) {
    if (deadline >= wakes_) return;
    timer_.expires_at(wakes_ = deadline);
    timer_.async_wait([this](std::error_code cancelled) {
      if (cancelled) return;
      wakes_ = kNever;
      // An answer that has arrived must count before the lack of it does.
      perform([this](Node&, Time now) { take_reports(now); });
    });
  }

  Node& node_;
  Dataplane& dataplane_;
  // The strand has a thread of its own, which saves waking another for every frame.
  asio::io_context strand_{1};
  asio::steady_timer timer_{strand_};
  Time wakes_ = kNever;
  bool taking_more_ = false;
  absl::Status result_;
  asio::thread_pool workers_{kWorkers};
};

ControlLoop::ControlLoop(Node& node, Dataplane& dataplane)
    : pool_(std::make_unique<Pool>(node, dataplane)) {}
ControlLoop::~ControlLoop() = default;

void ControlLoop::on_readable(int fd, Action action) { pool_->on_readable(fd, std::move(action)); }
void ControlLoop::after(Duration delay, Action action) { pool_->after(delay, std::move(action)); }

void ControlLoop::every(Duration interval, const Action& action) {
  after(interval, [=, this](Node& node, Time now) {
    action(node, now);
    every(interval, action);
  });
}

void ControlLoop::post(Action action) { pool_->post(std::move(action)); }

void ControlLoop::on_host_routes(std::function<void(HostRoutes)> take) {
  pool_->take_host_routes = std::move(take);
}

void ControlLoop::on_files(std::function<void(StoredFiles)> store) {
  pool_->store_files = std::move(store);
}

void ControlLoop::on_networks_changed(std::function<void(const Networks&)> notice) {
  pool_->notice_networks = std::move(notice);
}

bool ControlLoop::call(const Action& action) {
  // Whoever takes the turn first decides whether the action runs.
  struct Turn {
    std::atomic<bool> turn_taken = false;
    std::promise<void> done;
  };
  const auto call = std::make_shared<Turn>();
  const std::future<void> done = call->done.get_future();
  pool_->post([call, &action](Node& node, Time now) {
    if (call->turn_taken.exchange(true)) return;
    action(node, now);
    call->done.set_value();
  });
  while (done.wait_for(20ms) != std::future_status::ready) {
    if (pool_->has_stopped() && !call->turn_taken.exchange(true)) return false;
  }
  return true;
}

absl::Status ControlLoop::run() { return pool_->run(); }
void ControlLoop::stop(absl::Status result) { pool_->stop(std::move(result)); }

}  // namespace hopstack
