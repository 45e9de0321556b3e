// One link to one neighbour. It runs three small machines on one report, the probe: Confirmation,
// LinkDelivery and MtuSearch.
#pragma once

#include "controlplane/mesh/links/confirmation.h"
#include "controlplane/mesh/links/delivery.h"
#include "controlplane/mesh/links/link_cost.h"
#include "controlplane/mesh/links/link_rate.h"
#include "controlplane/mesh/links/mtu_search.h"
#include "controlplane/mesh/links/port_config.h"
#include "controlplane/mesh/links/transmitter.h"
#include "controlplane/mesh/links/watch.h"
#include "proto/base/token_bucket.h"

namespace hopstack {

namespace wire {
class Hello;
class Probe;
}  // namespace wire

inline constexpr Duration kHelloInterval = 4s;
// Makes a hello or a probe as large as any answer to it.
inline constexpr size_t kCallPadding = 224;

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
  using Freshness = Confirmation::Freshness;

  class Owner {
   public:
    virtual ~Owner() = default;
    // Its state or anything that a Neighbour shows has changed.
    virtual void on_link_changed(Link& link, bool was_up) = 0;
    // It is up, and has answered a probe or has come under suspicion.
    virtual void on_link_tested(Link& link, const std::optional<LinkSample>& sample) = 0;
    // The link has long been down, and is to be destroyed.
    virtual void on_link_expired(Link& link) = 0;
  };

  struct Context {
    Runtime& runtime;
    Transmitter& transmitter;
    Owner& owner;
    const KeyPair& identity;
    const std::string& protocol;
    std::function<ByteCounts(Label)> meter = [](Label) { return ByteCounts(); };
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

  // Each authentic frame goes through this first, but for probes and introductions. Those may have
  // waited for this node's CPU for as long as `lag`.
  Freshness admit(const ControlFrame& frame);
  void on_probe(const ControlFrame& frame, Duration lag);
  void on_hello(const wire::Hello& hello, Freshness freshness);
  // The neighbour has been heard, though not over a link that is known to work.
  void on_unconfirmed();
  void on_port_changed();
  // The link carries traffic, so a failure must be noticed fast: a frame of this size, or else more
  // frames than can be told of.
  void note_busy(std::optional<size_t> frame_size);
  // Sends a report unasked if data has come without a probe behind it.
  void tell_of_data();
  // It has just come up or gone down, and the reason seems to be that nodes have moved.
  void on_movement();
  void set_configured_rate(TwoWayRate rate);
  void set_learnt(Rate rate, double data_loss);
  // Makes sure soon that the link still works.
  void check();
  // Probes it until its loss is known.
  void measure();
  // The same as check(), and the probes bear the node's name until one of them is answered.
  void confirm();

  const Ends& ends() const { return ends_; }
  Label label() const { return label_; }
  Target target() const;
  const PortConfig& port_config() const { return config_; }
  const PortState& port_state() const { return port_; }
  bool is_for_signalling() const { return config_.signalling; }
  const std::string& name() const { return remote_.name; }
  Label remote_label() const { return remote_.label; }
  const Confirmation& confirmation() const { return confirmation_; }
  uint64_t incarnation() const { return confirmation_.incarnation(); }

  bool is_up() const { return state_ == State::kUp; }
  bool is_suspected() const { return !is_for_signalling() && delivery_.is_suspected(); }
  std::string_view state_name() const;
  Time last_heard() const { return last_heard_; }

  const LinkDelivery& delivery() const { return delivery_; }
  const RoundTrip& round_trip() const { return delivery_.round_trip(); }
  const ProbeLoss& probe_loss() const { return delivery_.loss(); }
  double data_loss() const { return data_loss_; }
  // At this end, or at either. Chance could not make its probes look so much better.
  bool loses_data() const { return data_loss_ > std::max(0.15, 4 * probe_loss().share()); }
  bool loses_data_either_way() const { return loses_data() || remote_.loses_data; }
  double loss() const { return std::max(probe_loss().share(), data_loss()); }
  ByteCounts bytes() const { return context_.meter(label_); }
  Rate load() const { return delivery_.load(runtime_.now); }
  bool is_loaded() const { return load() >= kLeastRate; }
  bool is_steadily_busy() const { return watch_.is_steady() && watch_.is_fast(); }
  const LinkRate& rate() const { return rate_; }
  uint16_t mtu() const { return mtu_.mtu(); }
  bool takes_trains() const { return mtu_.takes_trains(); }

  // Both ends come to the same figures. None of these has the rate's part.
  Cost cost() const { return std::max(own_cost(), remote_.cost); }
  Cost configured_cost() const {
    return std::max(base_cost_, remote_.cost - std::min(remote_.penalty, remote_.cost));
  }
  Cost cost_without_loss() const { return configured_cost() + delay_penalty(); }
  // For frames from this end, where the two have been given different costs.
  Cost outward_cost() const {
    return std::min(base_cost_ + std::max(penalty_, remote_.penalty), kMaxLinkCost);
  }

 private:
  // What the neighbour has said.
  struct Remote {
    bool is_up = false;
    bool loses_data = false;
    Label label = Label::kNone;
    uint16_t mtu = kMinMtu;
    Cost cost = 0;
    Cost penalty = 0;
    std::optional<uint32_t> hello_sequence;
    Duration hello_interval = kHelloInterval;
    Time next_probe = kNever;
    std::string name;
  };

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

  Cost own_cost() const { return std::min(base_cost_ + penalty_, kMaxLinkCost); }
  Cost delay_penalty() const {
    return probe_loss().has_enough() ? cost_of_delay(round_trip().least()) : 0;
  }
  void update_penalty();

  std::optional<LinkSample> take_echo(const wire::Probe& probe, const ControlFrame& frame,
                                      Duration lag);
  void learn(const wire::Probe& probe);
  void answer(const wire::Probe& probe, bool asks_back, Duration lag);
  void come_up(const wire::Probe& probe);
  void go_down(State why);

  void on_timer();
  Time deadline() const;
  Time next_probe() const;
  Time next_probe_while_down() const;
  Time paced(Duration interval) const;
  Time hellos_overdue() const { return last_heard_ + remote_.hello_interval * 5 / 2; }
  void test_mtu();

  void send_probe();
  void add_challenge(wire::Probe& probe);
  void send(wire::Probe& probe);
  void settle();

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
  bool has_moved_away_ = false;
  Cost penalty_ = 0;
  float data_loss_ = 0;
  size_t credit_ = 0;
  TokenBucket unproven_answers_{20, 10};
  Time last_heard_;
  Time down_since_ = kLongAgo;
  Time idle_probe_ = kNever;
  uint64_t confirming_probe_ = 0;  // the first after confirm()
  // When the neighbour was last told what has come, and how much that was.
  Time told_at_ = kLongAgo;
  uint64_t told_bytes_ = 0;

  Confirmation confirmation_;
  LinkDelivery delivery_;
  MtuSearch mtu_;
  Watch watch_;
  LinkRate rate_;
  Remote remote_;
  Published published_;
  Timer timer_;
};

}  // namespace hopstack
