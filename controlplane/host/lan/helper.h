// Keeps another program running as it is wanted. For one thread, with whose end the program ends.
#pragma once

#include "controlplane/host/linux/process.h"

namespace hopstack {

struct Invocation {
  Arguments arguments;  // none if it is not to run
  uint32_t capabilities = 0;
  // What it finds in its files from Child::kFirstFile on. They are in memory, since it may not
  // enter the daemon's folders.
  std::vector<std::string> files;

  bool operator==(const Invocation&) const = default;
};

class Helper {
 public:
  // `loss` says what is missing without it, and `package` where it comes from.
  Helper(std::string_view loss, std::string_view package) : loss_(loss), package_(package) {}

  // Fails if the program has ended, and starts it again on the next call.
  absl::Status keep(const Invocation& wanted, int input = -1);
  // Lets it say goodbye. A change of its invocation does not.
  void end();

  bool runs() const { return child_ != nullptr; }
  bool runs_with(std::string_view argument) const;
  // Readable when it has ended, or -1.
  int fd() const { return child_ != nullptr ? child_->fd() : -1; }

 private:
  const std::string_view loss_;
  const std::string_view package_;
  Invocation running_;
  std::unique_ptr<Child> child_;
};

}  // namespace hopstack
