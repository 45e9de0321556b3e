#include "tools/daemon/fast_path.h"

#include "controlplane/host/linux/event_loop.h"
#include "controlplane/host/linux/host_policy.h"
#include "controlplane/host/linux/neighbour_cache.h"
#include "controlplane/host/linux/packet_filters.h"

namespace hopstack {
namespace {

// For what the kernel does not tell of, while there are flows and while there are none.
constexpr Duration kLookEvery = 500ms;
constexpr Duration kLookWhenIdleEvery = 5s;
constexpr size_t kSamplesAtOnce = 256;
const IpPrefix kEverywhere;

}  // namespace

// What the thread does in each of its turns.
class FastPath::Worker {
 public:
  static absl::StatusOr<std::unique_ptr<Worker>> make(FlowTable& table,
                                                      std::vector<std::string> interfaces) {
    ASSIGN_OR_RETURN(HostPolicy policy, HostPolicy::open());
    ASSIGN_OR_RETURN(NeighbourCache neighbours, NeighbourCache::open());
    ASSIGN_OR_RETURN(Conntrack conntrack, Conntrack::open());
    return std::make_unique<Worker>(table, std::move(interfaces), std::move(policy),
                                    std::move(neighbours), std::move(conntrack));
  }

  Worker(FlowTable& table, std::vector<std::string> interfaces, HostPolicy policy,
         NeighbourCache neighbours, Conntrack conntrack)
      : table_(table),
        interfaces_(std::move(interfaces)),
        policy_(std::move(policy)),
        neighbours_(std::move(neighbours)),
        conntrack_(std::move(conntrack)) {}

  ~Worker() {
    turn_off(std::chrono::steady_clock::now());
    table_.commit();
  }

  // Calls `on_turn` whenever the kernel or the lcores have news, or something is due.
  void run(const std::stop_token& stop, const EventLoop::Handler& on_turn) {
    pthread_setname_np(pthread_self(), "flows");
    on_turn_ = on_turn;
    std::vector<int> fds{neighbours_.fd(), conntrack_.fd(), table_.sample_fd()};
    std::ranges::copy(policy_.fds(), std::back_inserter(fds));
    std::vector<EventLoop::Watch> watches;
    for (const int fd : fds) watches.push_back(loop_.on_readable(fd, on_turn));
    loop_.run(stop);
  }

  // Any thread.
  void wake() {
    loop_.post([this] { next_turn_.ring_now(); });
  }

  void take_turn(FastPathMode mode, IpPrefixes to_revoke) {
    // Samples come first. Whatever has changed before they were taken is then seen below.
    const std::span samples = std::span(samples_).first(table_.take_samples(samples_));
    const HostPolicy::Changes changes = policy_.read_changes();
    const bool has_changed = changes.concern_all || std::ranges::count(to_revoke, kEverywhere) > 0;
    to_revoke.insert(to_revoke.end(), changes.routes.begin(), changes.routes.end());
    const std::set<MacAddress> lost = neighbours_.read_changes();
    const bool has_all_removals =
        conntrack_.read_removals([this](const auto& connection) { flows_.remove(connection); });

    const Time now = std::chrono::steady_clock::now();
    if (has_changed || !has_all_removals) flows_.revoke_all(now);
    flows_.revoke_within(to_revoke, now);
    flows_.revoke_next_hops(lost, now);
    if (has_changed)
      packet_rules_ = mode == FastPathMode::kAuto ? find_packet_rules(interfaces_) : "";
    const bool looks = has_changed || now >= looked_ + kLookEvery;
    if (looks) look_around(now);

    for (const FlowSample& sample : samples) {
      if (table_.is_on()) flows_.install(sample, now);
    }
    const Time next_refresh = flows_.refresh(now);
    table_.commit();
    if (looks || (running_ < kSamplesAtOnce && !samples.empty())) running_ = flows_.running();
    if (samples.size() == samples_.size()) next_turn_.ring_now();
    next_turn_.ring_by(next_refresh);
    next_turn_.ring_by(looked_ + (next_refresh != kNever ? kLookEvery : kLookWhenIdleEvery));
  }

  const std::string& obstacle() const { return obstacle_; }
  size_t running() const { return running_; }
  const OffloadedFlows& flows() const { return flows_; }

 private:
  void look_around(Time now) {
    looked_ = now;
    conntrack_.read_settings();
    neighbours_.probe(flows_.take_next_hops_in_use());
    if (has_legacy_iptables()) {
      obstacle_ = "the host uses iptables-legacy, whose changes cannot be followed";
    } else if (!conntrack_.tells_of_removals()) {
      obstacle_ =
          "conntrack does not tell when it drops a connection; set nf_conntrack_events to 2";
    } else if (!packet_rules_.empty()) {
      obstacle_ = fmt::format(
          "{} sees each forwarded packet; set \"fast_path: true\" if each flow's first will do",
          packet_rules_);
    } else {
      obstacle_ = message_of(table_.turn_on());
    }
    if (!obstacle_.empty()) turn_off(now);
  }

  void turn_off(Time now) {
    table_.turn_off();
    flows_.remove_all(now);
  }

  FlowTable& table_;
  const std::vector<std::string> interfaces_;
  HostPolicy policy_;
  NeighbourCache neighbours_;
  Conntrack conntrack_;
  OffloadedFlows flows_{table_, conntrack_};
  std::array<FlowSample, kSamplesAtOnce> samples_{};
  std::string packet_rules_;
  std::string obstacle_;
  Time looked_ = kLongAgo;
  size_t running_ = 0;
  EventLoop loop_;
  EventLoop::Handler on_turn_;
  Alarm next_turn_{loop_, [this] { on_turn_(); }};
};

FastPath::FastPath(const Config& config, FlowTable& table,
                   std::function<void(const std::string&)> log)
    : tap_(config.tap), table_(table), log_(std::move(log)) {
  for (const PortConfig& port : config.ports) {
    if (!port.twin.empty()) twins_.push_back(port.twin);
  }
  set_config(config.gateway);
}

FastPath::~FastPath() { stop(); }

void FastPath::set_config(const GatewayConfig& config) {
  mode_ = config.fast_path;
  const char* needless = config.fast_path == FastPathMode::kOff ? "\"fast_path\" is false"
                         : !config.forwards() ? "the node forwards for no LAN and shares no uplink"
                         : twins_.empty()     ? "no port that DPDK owns has a \"twin\""
                                              : nullptr;
  if (needless != nullptr) {
    stop();
    const std::scoped_lock lock(state_mutex_);
    state_ = {.reason = needless};
    return;
  }
  revoke_within({kEverywhere});
  if (thread_.joinable()) return;

  std::vector<std::string> interfaces = twins_;
  interfaces.push_back(tap_);
  absl::StatusOr<std::unique_ptr<Worker>> worker = Worker::make(table_, std::move(interfaces));
  if (!worker.ok()) return set_state(message_of(worker.status()));
  const std::scoped_lock lock(worker_mutex_);
  worker_ = *std::move(worker);
  worker_->take_turn(mode_, {kEverywhere});
  worker_->wake();
  set_state(worker_->obstacle());
  thread_ = std::jthread(
      [this](const std::stop_token& stop) { worker_->run(stop, [this] { take_turn(); }); });
}

void FastPath::set_networks(const Networks& networks) {
  if (!twins_.empty()) revoke_within(networks.differences_from(std::exchange(networks_, networks)));
}

void FastPath::revoke_within(const IpPrefixes& prefixes) {
  constexpr size_t kMostPrefixes = 16;
  const std::scoped_lock lock(state_mutex_);
  to_revoke_.insert(to_revoke_.end(), prefixes.begin(), prefixes.end());
  if (to_revoke_.size() > kMostPrefixes) to_revoke_ = {kEverywhere};
  if (worker_ != nullptr) worker_->wake();
}

void FastPath::stop() {
  thread_ = {};
  const std::scoped_lock lock(worker_mutex_);
  worker_.reset();
}

void FastPath::take_turn() {
  const std::scoped_lock lock(worker_mutex_);
  const IpPrefixes to_revoke = [this] {
    const std::scoped_lock state_lock(state_mutex_);
    return std::exchange(to_revoke_, {});
  }();
  worker_->take_turn(mode_, to_revoke);
  set_state(worker_->obstacle());
}

void FastPath::set_state(const std::string& reason) {
  const std::scoped_lock lock(state_mutex_);
  if (reason != state_.reason || reason.empty() != state_.is_on)
    log_(reason.empty() ? "the fast path is on" : "the fast path is off: " + reason);
  state_ = {reason.empty(), reason, worker_ != nullptr ? worker_->running() : 0};
}

FastPath::State FastPath::state() const {
  const std::scoped_lock lock(state_mutex_);
  return state_;
}

std::vector<OffloadedFlows::View> FastPath::flows() const {
  const std::scoped_lock lock(worker_mutex_);
  return worker_ != nullptr ? worker_->flows().views() : std::vector<OffloadedFlows::View>();
}

}  // namespace hopstack
