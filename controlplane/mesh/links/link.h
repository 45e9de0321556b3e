// One link to one neighbour: confirms that it works both ways, and keeps watch on it.
//
// A link is up once the neighbour has echoed a challenge. The same echo proves that the
// neighbour's incarnation is the present one, so replays fail without a clock or stored state.
#pragma once

#include "controlplane/mesh/links/data_watch.h"
#include "controlplane/mesh/links/link_quality.h"
#include "controlplane/mesh/links/link_rate.h"
#include "controlplane/mesh/links/link_traffic.h"
#include "controlplane/mesh/links/mtu_search.h"
#include "controlplane/mesh/links/port_config.h"
#include "controlplane/mesh/links/recent_counters.h"
#include "controlplane/mesh/links/suspicion.h"
#include "controlplane/mesh/links/transmitter.h"
#include "proto/base/token_bucket.h"

namespace hopstack {

namespace wire {
class Hello;
class Probe;
}  // namespace wire

inline constexpr Duration kHelloInterval = 4s;
// Makes a hello or a probe as large as any answer to it.
inline constexpr size_t kCallPadding = 160;

struct PortState {
  MacAddress mac{};
  uint16_t mtu = 1500;
  bool up = false;
  bool sends_trains = false;  // see proto/wire/train.h
  Rate speed = kUnlimited;

  bool operator==(const PortState&) const = default;
};

class Link {
 public:
  enum class State : uint8_t {
    kConfirming,
    kUp,
    kOneWay,
    kSilent,
    kNoCarrier,
    kLeft,
    kOtherProtocol,
    kClone
  };
  enum class Freshness : uint8_t { kFresh, kReplayed, kUnproven };

  class Owner {
   public:
    virtual ~Owner() = default;
    // Its state or anything that a Neighbour shows has changed.
    virtual void on_link_changed(Link& link, bool was_up) = 0;
    // It is up, and has answered a probe or has come under suspicion.
    virtual void on_link_tested(Link& link) = 0;
    virtual uint64_t bytes_received_on(const Link& link) const = 0;
    // The link has long been down, and is to be destroyed.
    virtual void on_link_expired(Link& link) = 0;
  };

  struct Context {
    Runtime& runtime;
    Transmitter& transmitter;
    Owner& owner;
    const std::string& protocol;
  };

  struct Ends {
    NodeId neighbour;
    PortId port;
    MacAddress mac;  // the neighbour's

    auto operator<=>(const Ends&) const = default;
  };

  Link(const Context& context, const Ends& ends, Label label, const PortState& port,
       const PortConfig& config, Cost base_cost, const LinkRate& rate);

  // For a link over UDP. Anyone can replay a frame under another's address, so until the link is
  // first confirmed, a far end that the config does not name gets no more bytes than it has sent.
  // One that it names gets padded probes, so that it can answer at once.
  void set_is_called(bool is_called) { is_called_ = is_called; }
  bool has_been_confirmed() const { return incarnation_ != 0; }

  // Each authentic frame goes through this first.
  Freshness admit(const ControlFrame& frame);
  void on_hello(const wire::Hello& hello, Freshness freshness);
  void on_probe(const wire::Probe& probe, const ControlFrame& frame, Freshness freshness);

  // The neighbour has been heard, though not over a link that is known to work.
  void on_unconfirmed();
  void on_port_changed();
  // The link carries traffic, so a failure must be noticed fast: a frame of this size, or else more
  // frames than can be told of.
  void note_busy(std::optional<size_t> frame_size);
  // See DataNotices.
  void tell_of_data();
  // It has just come up or gone down, and the reason seems to be that nodes have moved.
  void on_movement();
  void set_configured_rate(TwoWayRate rate);
  void set_learnt_rate(Rate rate);
  // Makes sure soon that the link still works.
  void check();
  // Probes it until its loss is known.
  void measure();
  // The same as check(), and the probes bear the node's name until one of them is answered.
  void confirm();

  const Ends& ends() const { return ends_; }
  Label label() const { return label_; }
  bool is_up() const { return state_ == State::kUp; }
  bool is_suspected() const { return suspicion_.is_raised(); }
  bool is_steadily_busy() const { return traffic_.is_steady() && traffic_.is_fast(last_probe_); }
  // Probes are numbered. The answer to one shows that the link worked for the frames before it.
  uint64_t probes_sent() const { return probes_sent_; }
  uint64_t last_answered() const { return last_answered_; }
  // It carries enough to fill a slow link.
  bool is_loaded() const { return light_load() >= kLoadedFrom; }
  // In either direction.
  void note_load() { loaded_until_ = runtime_.now + 2s; }
  // Right only while all of its frames are told of.
  Rate light_load() const { return traffic_.load(runtime_.now); }
  const PortConfig& port_config() const { return config_; }
  const PortState& port_state() const { return port_; }
  const LinkRate& rate() const { return rate_; }
  bool suspects_early() const { return config_.suspects_early; }
  Label remote_label() const { return remote_label_; }
  bool is_for_signalling() const { return config_.signalling; }
  Time last_heard() const { return last_heard_; }
  std::string_view state_name() const;
  const std::string& name() const { return name_; }
  uint64_t incarnation() const { return incarnation_; }
  const LinkQuality& quality() const { return quality_; }
  // Both ends come to the same figures. None of these has the rate's part.
  Cost cost() const { return std::max(own_cost(), remote_cost_); }
  Cost configured_cost() const {
    return std::max(base_cost_, remote_cost_ - std::min(remote_penalty_, remote_cost_));
  }
  Cost cost_without_loss() const { return configured_cost() + quality_.delay_penalty(); }
  // For frames from this end, where the two have been given different costs.
  Cost outward_cost() const {
    return std::min(base_cost_ + std::max(quality_.penalty(), remote_penalty_), kMaxLinkCost);
  }
  uint16_t mtu() const { return mtu_.mtu(); }
  bool takes_trains() const { return takes_trains_; }
  Target target() const;

 private:
  static constexpr Rate kLoadedFrom{100e3};
  static constexpr Duration kBusyFor = 750ms;
  static constexpr Duration kConfirmRetry = 50ms;

  // What the owner has been told.
  struct Published {
    bool up = false;
    bool takes_trains = false;
    bool is_fixed = false;
    Label remote_label{};
    uint16_t mtu = 0;
    Cost cost = 0;
    Cost outward_cost = 0;
    Cost rate_cost = 0;
    uint64_t incarnation = 0;
    Rate rate;
    Rate given_limit;

    bool operator==(const Published&) const = default;
  };

  Cost own_cost() const { return std::min(base_cost_ + quality_.penalty(), kMaxLinkCost); }
  // Neither that probe nor a later one has been answered.
  bool awaits(uint64_t probe) const { return last_answered_ < probe; }
  bool take_echo(const wire::Probe& probe, const ControlFrame& frame);
  void learn(const wire::Probe& probe);
  void come_up(const wire::Probe& probe);
  void go_down(State why);
  void on_timer();
  void add_challenge(wire::Probe& probe);
  void send(wire::Probe& probe);
  void settle();

  // In link_schedule.cc.
  bool has_missed_too_many() const;
  bool is_behind_queue() const;
  Time next_probe() const;
  Time next_probe_while_down() const;
  Time after_last_probe(Duration least, int round_trips) const;
  Time next_retry() const;
  bool is_watched() const;
  bool may_suspect() const {
    return config_.suspects_early && is_up() && !is_for_signalling() && is_watched();
  }
  Duration busy_interval() const { return config_.probe_interval; }
  Duration busy_retry() const { return config_.probe_interval / 2; }
  Duration busy_for() const;
  Time hellos_overdue() const { return last_heard_ + hello_interval_ * 5 / 2; }
  void probe_fast_for(Duration span);

  // In link_padded_probes.cc.
  void test_mtu_for(size_t frame_size);
  void plan_mtu_test(Time at);
  void test_mtu();
  void test_train();
  void take_test_results(const wire::Probe& probe);

  const Context& context_;
  Runtime& runtime_;
  const PortState& port_;
  const PortConfig& config_;
  const Ends ends_;
  const Cost base_cost_;
  const Label label_;

  State state_ = State::kConfirming;
  bool is_called_ = false;
  bool had_other_protocol_ = false;
  bool owes_probe_ = true;
  bool has_moved_away_ = false;
  bool takes_trains_ = false;

  // What the neighbour has said.
  bool remote_up_ = false;
  Label remote_label_ = Label::kNone;
  uint16_t remote_mtu_ = kMinMtu;
  Cost remote_cost_ = 0;
  Cost remote_penalty_ = 0;
  std::optional<uint32_t> hello_sequence_;
  uint64_t incarnation_ = 0;
  Duration hello_interval_ = kHelloInterval;
  std::string name_;

  RecentCounters counters_;
  size_t credit_ = 0;
  TokenBucket unproven_answers_{20, 10};
  Time last_heard_;
  Time down_since_ = kLongAgo;

  uint64_t challenge_;
  uint64_t probes_sent_ = 0;
  uint64_t last_answered_ = 0;
  // The numbers of the first probes after confirm(), the padded probes and the train.
  uint64_t confirming_probe_ = 0;
  uint64_t probe_after_mtu_test_ = 0;
  uint64_t probe_after_train_ = 0;  // zero once the train has passed
  Time last_probe_ = kLongAgo;
  Time unanswered_since_ = kLongAgo;
  Time idle_probe_ = kNever;
  Time probe_expected_ = kNever;  // from the neighbour
  Time busy_until_ = kLongAgo;
  Time loaded_until_ = kLongAgo;
  Time next_mtu_test_ = kNever;
  Time last_mtu_test_ = kLongAgo;
  Time last_train_test_ = kLongAgo;

  MtuSearch mtu_;
  LinkQuality quality_;
  LinkRate rate_;
  LinkTraffic traffic_;
  DataWatch data_;
  Suspicion suspicion_;
  Published published_;
  Timer timer_;
};

}  // namespace hopstack
