// Waits for descriptors and for times, by way of Asio, whose headers stay in one file. The thread
// that runs it calls all handlers. Only post() and stop() are for other threads.
#pragma once

#include <functional>
#include <memory>
#include <stop_token>

#include "proto/base/clock.h"

namespace asio {
class io_context;  // NOLINT(readability-identifier-naming)
}

namespace hopstack {

class EventLoop {
 public:
  using Handler = std::function<void()>;
  // Its handler is called whenever the descriptor is ready, for as long as this is kept. It must
  // not outlive the loop.
  using Watch = std::shared_ptr<const void>;

  EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop();

  // They make the descriptor non-blocking.
  [[nodiscard]] Watch on_readable(int fd, Handler handler);
  [[nodiscard]] Watch once_readable(int fd, Handler handler);
  [[nodiscard]] Watch on_writable(int fd, Handler handler);
  void after(Duration delay, Handler handler);
  void post(Handler handler);

  // Both return when stop() is called.
  void run(const std::stop_token& stop = {});
  void run_until(Time deadline);
  void stop();
  bool has_stopped() const;

 private:
  friend class Alarm;

  const std::unique_ptr<asio::io_context> context_;
};

// Calls its handler once, at the earliest of the times that it has been given since the last call.
class Alarm {
 public:
  Alarm(EventLoop& loop, EventLoop::Handler handler);

  void ring_by(Time deadline);
  void ring_now() { ring_by(kLongAgo); }
  bool is_set() const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace hopstack
