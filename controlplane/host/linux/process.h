// Other programs, run without a shell. Forking is only for programs that have no other threads
// at work on the heap.
#pragma once

#include <functional>
#include <memory>

#include "controlplane/host/linux/files.h"
#include "proto/base/clock.h"
#include "proto/base/descriptor.h"

namespace hopstack {

using Arguments = std::vector<std::string>;

// One of Hopstack's own programs: beside this one, in the sbin beside its folder, or on the PATH.
std::string own_program(const std::string& name);
bool is_installed(const std::string& program);

// Does not return unless it fails.
absl::Status replace_process(const Arguments& arguments);

// Gives the program `input`, waits for it, and returns all that it printed. It is a failure if
// the program fails.
absl::StatusOr<std::string> run_program(const Arguments& arguments, std::string_view input = "");

// Runs `body` in a child of its own session, with its output added to `log`. What `body` returns
// is the child's last word there.
absl::StatusOr<pid_t> start_in_background(const fs::path& log,
                                          const std::function<absl::Status()>& body);

// A program that runs beside this one and shares its standard error. It is killed when the object
// goes, or the thread that started it. That thread alone may use the object.
class Child {
 public:
  // Debian and systemd give this id to nobody else.
  static constexpr uid_t kUser = 65533;
  static constexpr int kFirstFile = 3;

  // Lets children become kUser after this process has lost the right to change ids, by making that
  // its saved id. Where it fails, they stay the same user.
  static void reserve_user();
  static bool has_own_user();

  // It runs as kUser, and with no capabilities but those in the mask. It finds `files` as the
  // descriptors from kFirstFile on, and any `input` as its standard input.
  static absl::StatusOr<std::unique_ptr<Child>> start(const Arguments& arguments,
                                                      uint32_t capabilities,
                                                      const std::vector<int>& files,
                                                      int input = -1);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  // Readable once it has ended.
  int fd() const { return handle_.get(); }
  bool has_ended() const;
  // Gives it that long to end by itself.
  void ask_to_end(Duration patience) const;

 private:
  explicit Child(pid_t process);

  const pid_t process_;
  const Descriptor handle_;
};

// Asks each to end, and after `patience` makes it. False if one had to be made to.
bool end_processes(const std::vector<pid_t>& processes, Duration patience = 10s);

}  // namespace hopstack
