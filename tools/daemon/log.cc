#include "tools/daemon/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <mutex>

#include "proto/token_bucket.h"

namespace hopstack {
namespace {

class Log {
 public:
  Log() { logger_.set_pattern("%Y-%m-%d %H:%M:%S.%e %l: %v"); }

  void write(spdlog::level::level_enum level, std::string_view line) {
    const std::scoped_lock lock(mutex_);
    if (!limit_.take(std::chrono::steady_clock::now())) {
      ++left_out_;
      return;
    }
    if (left_out_ > 0) logger_.warn("{} lines were left out", std::exchange(left_out_, 0));
    logger_.log(level, line);
  }

 private:
  std::mutex mutex_;
  spdlog::logger logger_{"", std::make_shared<spdlog::sinks::stderr_sink_st>()};
  TokenBucket limit_{20, 500};
  size_t left_out_ = 0;
};

Log& the_log() {
  static Log log;
  return log;
}

}  // namespace

void log_info(std::string_view line) { the_log().write(spdlog::level::info, line); }
void log_warning(std::string_view line) { the_log().write(spdlog::level::warn, line); }

}  // namespace hopstack
