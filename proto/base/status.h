// Errors are absl::Status, worded for the operator: what failed, on what, and what to do.
#pragma once

#include <absl/status/statusor.h>
#include <fmt/core.h>

#include <cerrno>
#include <system_error>

namespace hopstack {

template <typename... Args>
absl::Status failure(fmt::format_string<Args...> format, Args&&... args) {
  return absl::UnknownError(fmt::format(format, std::forward<Args>(args)...));
}

// The same for a wrong use of a command's flags, which has an exit code of its own.
template <typename... Args>
absl::Status usage_failure(fmt::format_string<Args...> format, Args&&... args) {
  return absl::InvalidArgumentError(fmt::format(format, std::forward<Args>(args)...));
}

// A failure, followed by what errno says.
template <typename... Args>
absl::Status system_failure(fmt::format_string<Args...> format, Args&&... args) {
  const int error = errno;
  return failure("{}: {}", fmt::format(format, std::forward<Args>(args)...),
                 std::generic_category().message(error));
}

inline std::string message_of(const absl::Status& status) { return std::string(status.message()); }

}  // namespace hopstack

#define HOPSTACK_JOIN_(a, b) a##b
#define HOPSTACK_JOIN(a, b) HOPSTACK_JOIN_(a, b)

#define HOPSTACK_CHECK(status, ...)                                         \
  do {                                                                      \
    if (absl::Status status = (__VA_ARGS__); !(status).ok()) return status; \
  } while (false)
#define RETURN_IF_ERROR(...) HOPSTACK_CHECK(HOPSTACK_JOIN(status_, __COUNTER__), __VA_ARGS__)

#define HOPSTACK_ASSIGN(result, target, expression) \
  auto result = (expression);                       \
  if (!(result).ok()) return (result).status();     \
  target = *std::move(result)
#define ASSIGN_OR_RETURN(target, expression) \
  HOPSTACK_ASSIGN(HOPSTACK_JOIN(result_, __COUNTER__), target, expression)
