#include "tools/lab/namespaces/lab.h"

#include <absl/strings/ascii.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <deque>
#include <fstream>
#include <thread>

#include "controlplane/api/client/control_socket.h"
#include "controlplane/config/config_reader.h"
#include "controlplane/host/linux/identity_store.h"
#include "tools/lab/namespaces/delay_line.h"
#include "tools/lab/namespaces/namespaces.h"
#include "tools/lab/namespaces/stored_rig.h"
#include "tools/lab/rig/mobility.h"

namespace hopstack {
namespace {

constexpr std::string_view kLabsFolder = "/run/hopstack/labs";
constexpr std::string_view kOutOfRange = "out-of-range";  // once nodes have moved
constexpr Duration kLongestStart = 60s;

bool is_plain(std::string_view name) {
  return !name.empty() && std::ranges::all_of(name, [](char letter) {
    return absl::ascii_isalnum(letter) || letter == '-' || letter == '_';
  });
}

absl::StatusOr<fs::path> folder_for(const std::string& name) {
  if (!is_plain(name) || name.size() > 40)
    return failure("a lab's name has up to 40 letters, digits and dashes");
  if (geteuid() != 0) return failure("a lab makes network namespaces, so this must be run as root");
  return fs::path(kLabsFolder) / name;
}

// Each node's config with the lab's own places in it. All are checked before anything is built.
absl::StatusOr<std::vector<Yaml>> configs_for(const Rig& rig, const std::string& rig_file) {
  if (rig.nodes.size() > Lab::kMaxNodes) {
    return failure("a lab runs {} nodes at most, and this has {}; `hopstack sim` can run it",
                   Lab::kMaxNodes, rig.nodes.size());
  }
  std::vector<Yaml> configs = rig.config_documents();
  for (Yaml& config : configs) {
    config.set("state_dir", Yaml("."));
    config.set("control_socket", Yaml("control.sock"));
    RETURN_IF_ERROR(read_config(config, reader_beside(rig_file)).status());
    for (const std::string_view key : {"network_key_file", "also_accept_key_file"}) {
      std::string path;
      RETURN_IF_ERROR(config.read(key, path));
      if (!path.empty()) config.set(key, Yaml(fs::absolute(beside(rig_file, path))));
    }
  }
  return configs;
}

}  // namespace

Lab::Lab(const std::string& name, Rig rig)
    : folder_(fs::path(kLabsFolder) / name),
      rig_(with_links_of_movement(std::move(rig))),
      wiring_(rig_, name) {}

absl::StatusOr<std::unique_ptr<Lab>> Lab::up(const std::string& name, const std::string& rig_file,
                                             const Options& options) {
  ASSIGN_OR_RETURN(const fs::path folder, folder_for(name));
  StoredRig stored;
  ASSIGN_OR_RETURN(Rig rig, stored.take(rig_file, options.reading));
  ASSIGN_OR_RETURN(const std::vector<Yaml> configs, configs_for(rig, rig_file));

  RETURN_IF_ERROR(make_folder(kLabsFolder));
  if (!namespaces_starting_with(Wiring::namespace_prefix(name)).empty() ||
      mkdir(folder.c_str(), 0700) != 0) {
    return failure(
        "the lab \"{0}\" exists; take it away with `hopstack lab down --lab {0}`, or choose "
        "another name",
        name);
  }
  std::unique_ptr<Lab> lab(new Lab(name, std::move(rig)));
  absl::Status status = stored.save(folder);
  if (status.ok()) status = lab->build(configs, options.stopped);
  if (status.ok()) return lab;
  down(name).IgnoreError();
  return status;
}

absl::StatusOr<std::unique_ptr<Lab>> Lab::open(const std::string& name) {
  ASSIGN_OR_RETURN(const fs::path folder, folder_for(name));
  if (access(folder.c_str(), F_OK) != 0)
    return failure("the lab \"{0}\" is not up; start it with `hopstack lab up --lab {0} RIG`",
                   name);
  ASSIGN_OR_RETURN(Rig rig, StoredRig::load(folder));
  return std::unique_ptr<Lab>(new Lab(name, std::move(rig)));
}

absl::StatusOr<bool> Lab::down(const std::string& name) {
  ASSIGN_OR_RETURN(const fs::path folder, folder_for(name));
  const std::vector<std::string> spaces = namespaces_starting_with(Wiring::namespace_prefix(name));
  end_processes(processes_in(spaces), 30s);
  std::string script;
  for (const std::string& space : spaces) script += fmt::format("netns delete {}\n", space);
  if (!spaces.empty())
    RETURN_IF_ERROR(run_program({"ip", "-force", "-batch", "-"}, script).status());

  std::error_code error;
  const bool had_folder = fs::remove_all(folder, error) > 0;
  if (error) return failure("cannot remove {}: {}", folder.string(), error.message());
  rmdir(folder.parent_path().c_str());  // unless there are other labs
  return had_folder || !spaces.empty();
}

absl::Status Lab::build(const std::vector<Yaml>& configs, bool stopped) const {
  RETURN_IF_ERROR(make_folder(folder_ / "losses"));
  std::vector<NodeIndex> started;
  for (NodeIndex node = 0; node < configs.size(); ++node) {
    RETURN_IF_ERROR(load_or_make_identity(folder_of(node)).status());
    RETURN_IF_ERROR(write_file(folder_of(node) / "hopstack.yaml", configs[node].to_string()));
    if (rig_.nodes[node].started && !stopped) started.push_back(node);
  }
  RETURN_IF_ERROR(write_hosts_file());
  RETURN_IF_ERROR(wiring_.make_ports());
  RETURN_IF_ERROR(start_delay_line(rig_, wiring_, folder_ / "delay-line.log"));
  RETURN_IF_ERROR(wiring_.make_links(all_losses()));
  return start(started);
}

// A bare number would be taken for an IPv4 address, so each name also comes with "node-" in front.
absl::Status Lab::write_hosts_file() const {
  std::string hosts = "127.0.0.1 localhost\n::1 localhost\n";
  for (NodeIndex node = 0; node < rig_.nodes.size(); ++node) {
    ASSIGN_OR_RETURN(const Address address, address_of(node));
    const std::string& name = rig_.nodes[node].name;
    if (is_plain(name)) hosts += fmt::format("{0} {1} node-{1}\n", address.to_string(), name);
  }
  return write_file(folder_ / "hosts", hosts, 0644);
}

// A few at a time. All at once, they would only keep each other from answering their neighbours.
absl::Status Lab::start(const std::vector<NodeIndex>& nodes) const {
  const size_t at_once = size_t{4} * std::thread::hardware_concurrency();
  std::deque<std::pair<NodeIndex, pid_t>> starting;
  for (auto next = nodes.begin(); next != nodes.end() || !starting.empty();) {
    if (next == nodes.end() || starting.size() > at_once) {
      RETURN_IF_ERROR(wait_until_up(starting.front().first, starting.front().second));
      starting.pop_front();
    } else if (const NodeIndex node = *next++; !process_of(node)) {
      ASSIGN_OR_RETURN(const pid_t process, launch(node));
      starting.emplace_back(node, process);
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<pid_t> Lab::launch(NodeIndex node) const {
  const Arguments command{own_program("hopstackd"), "--config", folder_of(node) / "hopstack.yaml"};
  pid_t process = 0;
  // It is born in its namespace, so `down` finds it whenever this is interrupted.
  RETURN_IF_ERROR(within_namespace(wiring_.namespace_of(node), [&] {
    ASSIGN_OR_RETURN(process, start_in_background(folder_of(node) / "log",
                                                  [&] { return replace_process(command); }));
    return write_file(folder_of(node) / "pid", std::to_string(process));
  }));
  return process;
}

absl::Status Lab::wait_until_up(NodeIndex node, pid_t process) const {
  const Time deadline = std::chrono::steady_clock::now() + kLongestStart;
  while (probe_socket(socket_of(node)) != 0) {
    if (waitpid(process, nullptr, WNOHANG) != 0 || std::chrono::steady_clock::now() > deadline) {
      const std::string log = read_file(folder_of(node) / "log", 1 << 20).value_or("");
      return failure("node \"{}\" did not start:\n{}", rig_.nodes[node].name, trimmed(log));
    }
    std::this_thread::sleep_for(5ms);
  }
  return absl::OkStatus();
}

absl::Status Lab::apply(const Event& event) const {
  using enum Event::Kind;
  if (event.kind <= kHeal) return change_links(event);
  if (event.kind == kChange) return change_delay_line(rig_, wiring_, event);
  std::vector<pid_t> running;
  for (const NodeIndex node : event.nodes) {
    if (const std::optional<pid_t> process = process_of(node)) running.push_back(*process);
  }
  if (event.kind != kStart && !end_processes(running, event.kind == kKill ? 0s : 10s) &&
      event.kind != kKill) {
    return failure("a daemon did not stop when asked to, and was killed");
  }
  return event.kind == kStart || event.kind == kRestart ? start(event.nodes) : absl::OkStatus();
}

absl::Status Lab::change_links(const Event& event) const {
  const std::vector<size_t> links = rig_.links_of(event);
  const bool mends = event.kind == Event::Kind::kMend || event.kind == Event::Kind::kHeal;
  if (links.empty() && event.signalling)
    return failure("none of these nodes has a signalling link");
  if (links.empty() && event.nodes.size() == 2) {
    return failure("there is no link between \"{}\" and \"{}\"", rig_.nodes[event.nodes[0]].name,
                   rig_.nodes[event.nodes[1]].name);
  }
  return mends ? mend(links) : cut(links, event.silent);
}

absl::Status Lab::cut(const std::vector<size_t>& links, bool silent) const {
  if (!silent) RETURN_IF_ERROR(wiring_.set_carriers(links, false));
  RETURN_IF_ERROR(spoil(links, 1));
  return silent ? wiring_.set_carriers(links, true) : absl::OkStatus();
}

absl::Status Lab::spoil(const std::vector<size_t>& links, double loss) const {
  for (const size_t link : links)
    RETURN_IF_ERROR(write_file(folder_ / "losses" / std::to_string(link), std::to_string(loss)));
  return wiring_.rewrite_rules(links, all_losses());
}

absl::Status Lab::mend(const std::vector<size_t>& links) const {
  for (const size_t link : links) unlink((folder_ / "losses" / std::to_string(link)).c_str());
  RETURN_IF_ERROR(wiring_.rewrite_rules(links, all_losses()));
  return wiring_.set_carriers(links, true);
}

absl::Status Lab::set_radio_pairs(const std::vector<NodePair>& pairs) const {
  const std::set<NodePair> in_range(pairs.begin(), pairs.end());
  const std::set<size_t> before = out_of_range();
  std::vector<size_t> changed;
  std::string listed;
  for (size_t link = 0; link < rig_.links.size(); ++link) {
    const bool is_out = rig_.links[link].by_range && !in_range.contains(rig_.links[link].pair());
    if (is_out) listed += fmt::format("{}\n", link);
    if (is_out != before.contains(link)) changed.push_back(link);
  }
  if (changed.empty()) return absl::OkStatus();
  RETURN_IF_ERROR(write_file(folder_ / kOutOfRange, listed));
  return wiring_.rewrite_rules(changed, all_losses());
}

std::set<size_t> Lab::out_of_range() const {
  if (std::ifstream listed(folder_ / kOutOfRange); listed)
    return {std::istream_iterator<size_t>(listed), {}};
  std::set<size_t> links;
  for (size_t link = 0; link < rig_.links.size(); ++link) {
    if (!rig_.links[link].starts_in_range) links.insert(link);
  }
  return links;
}

Wiring::Losses Lab::all_losses() const {
  Wiring::Losses all = losses();
  for (const size_t link : out_of_range()) all[link] = 1;
  return all;
}

absl::Status Lab::execute(NodeIndex node, Arguments command) const {
  // The nodes' names are host names for this command alone.
  if (unshare(CLONE_NEWNS) != 0 || mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) != 0 ||
      mount((folder_ / "hosts").c_str(), "/etc/hosts", nullptr, MS_BIND, nullptr) != 0) {
    fmt::print(stderr, "{}\n", message_of(system_failure("the nodes' names will not resolve")));
  }
  // NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread
  setenv("HOPSTACK_SOCKET", socket_of(node).c_str(), 1);
  if (command.front() == "hopstack") command.front() = own_program("hopstack");
  return replace_process(wiring_.on(node, std::move(command)));
}

absl::StatusOr<Address> Lab::address_of(NodeIndex node) const {
  ASSIGN_OR_RETURN(const KeyPair identity, load_or_make_identity(folder_of(node)));
  return hopstack::address_of(identity.public_key);
}

absl::StatusOr<std::vector<Address>> Lab::addresses() const {
  std::vector<Address> all(rig_.nodes.size());
  for (NodeIndex node = 0; node < all.size(); ++node) {
    ASSIGN_OR_RETURN(all[node], address_of(node));
  }
  return all;
}

std::optional<pid_t> Lab::process_of(NodeIndex node) const {
  const auto process = static_cast<pid_t>(
      parse_number(read_file(folder_of(node) / "pid", 32).value_or("")).value_or(0));
  return is_in_namespace(process, wiring_.namespace_of(node)) ? std::optional(process)
                                                              : std::nullopt;
}

Wiring::Losses Lab::losses() const {
  Wiring::Losses losses;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(folder_ / "losses", ignored)) {
    const auto link = parse_number(entry.path().filename().string());
    const auto loss = parse_number(read_file(entry.path(), 32).value_or(""));
    if (link && loss) losses[static_cast<size_t>(*link)] = *loss;
  }
  return losses;
}

std::vector<bool> Lab::usable_links() const {
  std::vector<bool> runs;
  for (NodeIndex node = 0; node < rig_.nodes.size(); ++node)
    runs.push_back(process_of(node).has_value());
  Wiring::Losses added = all_losses();
  std::vector<bool> usable;
  for (const RigLink& link : rig_.links) {
    usable.push_back(rig_.carries_data(link) && added[usable.size()] < 1 &&
                     runs[link.ends[0].node] && runs[link.ends[1].node]);
  }
  return usable;
}

}  // namespace hopstack
