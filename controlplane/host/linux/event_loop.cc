#include "controlplane/host/linux/event_loop.h"

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <asio/steady_timer.hpp>
#include <fcntl.h>

namespace hopstack {
namespace {

using Stream = asio::posix::stream_descriptor;

// It has a copy of the descriptor, so that the owner may close its own at any time. If the process
// has none to spare, the handler is called now and then instead.
class Watcher : public std::enable_shared_from_this<Watcher> {
 public:
  Watcher(asio::io_context& context, int fd, Stream::wait_type event, EventLoop::Handler handler,
          bool repeats = true)
      : stream_(context),
        timer_(context),
        event_(event),
        repeats_(repeats),
        handler_(std::move(handler)) {
    std::error_code no_copy;
    std::ignore = stream_.assign(fcntl(fd, F_DUPFD_CLOEXEC, 0), no_copy);
  }

  EventLoop::Watch wait() {
    const auto on_ready = [weak = weak_from_this()](std::error_code) {
      const std::shared_ptr<Watcher> self = weak.lock();
      if (self == nullptr) return;
      if (self->repeats_) self->wait();
      self->handler_();
    };
    if (stream_.is_open()) {
      stream_.async_wait(event_, on_ready);
    } else {
      timer_.expires_after(100ms);
      timer_.async_wait(on_ready);
    }
    return shared_from_this();
  }

 private:
  Stream stream_;
  asio::steady_timer timer_;
  const Stream::wait_type event_;
  const bool repeats_;
  const EventLoop::Handler handler_;
};

}  // namespace

EventLoop::EventLoop() : context_(std::make_unique<asio::io_context>(1)) {}
EventLoop::~EventLoop() = default;

EventLoop::Watch EventLoop::on_readable(int fd, Handler handler) {
  return std::make_shared<Watcher>(*context_, fd, Stream::wait_read, std::move(handler))->wait();
}

EventLoop::Watch EventLoop::once_readable(int fd, Handler handler) {
  return std::make_shared<Watcher>(*context_, fd, Stream::wait_read, std::move(handler), false)
      ->wait();
}

EventLoop::Watch EventLoop::on_writable(int fd, Handler handler) {
  return std::make_shared<Watcher>(*context_, fd, Stream::wait_write, std::move(handler))->wait();
}

void EventLoop::after(Duration delay, Handler handler) {
  const auto timer = std::make_shared<asio::steady_timer>(*context_, delay);
  timer->async_wait([timer, handler = std::move(handler)](std::error_code) { handler(); });
}

void EventLoop::post(Handler handler) { asio::post(*context_, std::move(handler)); }

void EventLoop::run(const std::stop_token& stop) {
  const auto even_without_work = asio::make_work_guard(*context_);
  const std::stop_callback on_stop(stop, [this] { context_->stop(); });
  context_->run();
}

void EventLoop::run_until(Time deadline) {
  Alarm end(*this, [this] { stop(); });
  end.ring_by(deadline);
  run();
  context_->restart();
}

void EventLoop::stop() { context_->stop(); }
bool EventLoop::has_stopped() const { return context_->stopped(); }

struct Alarm::State {
  asio::steady_timer timer;
  EventLoop::Handler handler;
  Time due = kNever;
  // A wait that has run out can no longer be cancelled, so each knows whether it is the latest.
  uint64_t waits = 0;
};

Alarm::Alarm(EventLoop& loop, EventLoop::Handler handler)
    : state_(
          std::make_shared<State>(State{asio::steady_timer(*loop.context_), std::move(handler)})) {}

void Alarm::ring_by(Time deadline) {
  if (deadline >= state_->due) return;
  state_->timer.expires_at(state_->due = deadline);
  state_->timer.async_wait([weak = std::weak_ptr(state_), wait = ++state_->waits](std::error_code) {
    const std::shared_ptr<State> state = weak.lock();
    if (state == nullptr || state->waits != wait) return;
    state->due = kNever;
    state->handler();
  });
}

bool Alarm::is_set() const { return state_->due != kNever; }

}  // namespace hopstack
