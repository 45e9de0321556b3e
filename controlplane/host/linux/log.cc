#include "controlplane/host/linux/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/stat.h>
#include <unistd.h>

#include <condition_variable>
#include <deque>
#include <mutex>

#include "proto/base/token_bucket.h"

namespace hopstack {
namespace {

bool is_journal(int fd) {
  const char* journal = getenv("JOURNAL_STREAM");  // NOLINT(concurrency-mt-unsafe): nothing sets it
  struct stat file{};
  return journal != nullptr && fstat(fd, &file) == 0 &&
         journal == fmt::format("{}:{}", file.st_dev, file.st_ino);
}

class Log {
 public:
  Log() { logger_.set_pattern(to_journal_ ? "%v" : "%Y-%m-%d %H:%M:%S.%e %l: %v"); }

  void write(spdlog::level::level_enum level, std::string_view line) {
    const std::scoped_lock lock(mutex_);
    if (recent_.size() == kKeptLines) recent_.pop_front();
    recent_.push_back({++lines_, std::chrono::system_clock::now(), level == spdlog::level::warn,
                       std::string(line)});
    written_.notify_all();
    if (!limit_.take(std::chrono::steady_clock::now())) {
      ++left_out_;
      return;
    }
    if (left_out_ > 0) logger_.warn("{} lines were left out", std::exchange(left_out_, 0));
    // The journal keeps the time itself, and reads the level off the front of the line.
    const char* priority = !to_journal_ ? "" : level == spdlog::level::warn ? "<4>" : "<6>";
    logger_.log(level, "{}{}", priority, line);
  }

  std::vector<LogLine> lines_after(uint64_t number, Duration patience) {
    std::unique_lock lock(mutex_);
    written_.wait_for(lock, patience, [&] { return lines_ > number; });
    return {std::ranges::upper_bound(recent_, number, {}, &LogLine::number), recent_.end()};
  }

 private:
  static constexpr size_t kKeptLines = 1000;

  const bool to_journal_ = is_journal(STDERR_FILENO);
  std::mutex mutex_;
  spdlog::logger logger_{"", std::make_shared<spdlog::sinks::stderr_sink_st>()};
  TokenBucket limit_{20, 500};
  size_t left_out_ = 0;
  std::deque<LogLine> recent_;
  uint64_t lines_ = 0;
  std::condition_variable written_;
};

Log& the_log() {
  static Log log;
  return log;
}

}  // namespace

void log_info(std::string_view line) { the_log().write(spdlog::level::info, line); }
void log_warning(std::string_view line) { the_log().write(spdlog::level::warn, line); }

std::vector<LogLine> log_lines_after(uint64_t number, Duration patience) {
  return the_log().lines_after(number, patience);
}

}  // namespace hopstack
