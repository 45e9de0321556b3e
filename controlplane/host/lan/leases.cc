#include "controlplane/host/lan/leases.h"

#include <sys/inotify.h>
#include <sys/mman.h>

#include <sstream>

#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr std::string_view kLeasesFile = "leases";
constexpr std::string_view kLeasesHeading = "hopstack-leases 1";

// From the time at which it ends, the MAC, the address, the name or *, and the client's id or *.
std::optional<LanDevice> parse_lease(const std::string& line) {
  std::istringstream words(line);
  uint64_t ends = 0;
  std::string mac;
  std::string address;
  std::string name;
  std::string client;
  if (!(words >> ends >> mac >> address >> name >> client) || !parse_mac(mac) || !parse_ip(address))
    return std::nullopt;
  return LanDevice{dns_label(name), *parse_mac(mac), *parse_ip(address)};
}

std::string path_of(const Descriptor& file) { return fmt::format("/proc/self/fd/{}", file.get()); }

}  // namespace

Leases::Leases(StateFiles& files)
    : files_(files),
      file_(memfd_create("leases", MFD_CLOEXEC)),
      changes_(inotify_init1(IN_NONBLOCK | IN_CLOEXEC)) {
  files.read(kLeasesFile, [this](std::string_view content) {
    ASSIGN_OR_RETURN(const std::vector<std::string> lines, lines_under(kLeasesHeading, content));
    if (!std::ranges::all_of(lines, [](const auto& line) { return parse_lease(line).has_value(); }))
      return failure("it has a line that is no lease");
    for (const std::string& line : lines) stored_ += line + "\n";
    return absl::OkStatus();
  });
  std::ignore = write(file_.get(), stored_.data(), stored_.size());
  inotify_add_watch(changes_.get(), path_of(file_).c_str(), IN_MODIFY);
}

std::vector<LanDevice> Leases::read() {
  for (std::array<char, 4096> events; ::read(changes_.get(), events.data(), events.size()) > 0;) {
  }
  std::istringstream lines(read_file(path_of(file_), 4 << 20).value_or(stored_));
  std::vector<LanDevice> devices;
  std::string text;
  for (std::string line; std::getline(lines, line);) {
    std::optional<LanDevice> device = parse_lease(line);
    if (!device) continue;
    devices.push_back(*std::move(device));
    text += line + "\n";
  }
  if (std::exchange(stored_, text) != text)
    files_.put({{std::string(kLeasesFile), fmt::format("{}\n{}", kLeasesHeading, text)}});
  return devices;
}

}  // namespace hopstack
