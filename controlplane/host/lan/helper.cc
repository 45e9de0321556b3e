#include "controlplane/host/lan/helper.h"

#include <sys/mman.h>
#include <sys/stat.h>

namespace hopstack {

absl::Status Helper::keep(const Invocation& wanted, int input) {
  const bool has_ended = child_ != nullptr && child_->has_ended();
  if (wanted == running_ && !has_ended) return absl::OkStatus();
  child_.reset();
  const Invocation before = std::exchange(running_, {});
  if (has_ended)
    return failure("{} has ended, so {}; the log says why", before.arguments[0], loss_);
  if (wanted.arguments.empty()) return absl::OkStatus();
  if (!is_installed(wanted.arguments[0])) return failure("{}; install {}", loss_, package_);

  std::vector<Descriptor> files;
  std::vector<int> descriptors;
  for (const std::string& content : wanted.files) {
    const int file = files.emplace_back(memfd_create("helper", MFD_CLOEXEC)).get();
    // radvd refuses a config that others could write.
    if (write(file, content.data(), content.size()) < 0 ||
        (!content.empty() && fchmod(file, 0444) != 0)) {
      return system_failure("cannot write a file for {}", wanted.arguments[0]);
    }
    descriptors.push_back(file);
  }
  ASSIGN_OR_RETURN(child_, Child::start(wanted.arguments, wanted.capabilities, descriptors, input));
  running_ = wanted;
  return absl::OkStatus();
}

void Helper::end() {
  if (child_ != nullptr) child_->ask_to_end(1s);
  child_.reset();
  running_ = {};
}

bool Helper::runs_with(std::string_view argument) const {
  return std::ranges::count(running_.arguments, argument) > 0;
}

}  // namespace hopstack
