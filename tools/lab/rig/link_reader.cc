#include "tools/lab/rig/link_reader.h"

#include "controlplane/config/port_reader.h"
#include "proto/wire/frame.h"

namespace hopstack {
namespace {

constexpr auto kLinkKeys = std::to_array<std::string_view>(
    {"cost", "delay", "loss", "mtu", "rate", "queue", "jitter", "in_order", "bursts", "stalls",
     "swing", "shared_airtime", "policer", "reorder", "duplicate", "damage", "selective_loss",
     "cross_traffic"});

// Each of their packets is modelled, which takes time.
constexpr int kMaxCrossFlows = 100;
constexpr Rate kMaxCrossRate{1e9};

bool says_none(const Yaml& value) { return folded(value.text().value_or("")) == "none"; }

// A reader of the times within these bounds.
auto times_from(Duration least, Duration most) {
  return [=](const Yaml& value) -> absl::StatusOr<Duration> {
    ASSIGN_OR_RETURN(const Duration time, value.duration());
    if (time >= least && time <= most) return time;
    if (least == 0s)
      return value.error("\"{}\" can be {:g}s at most", value.key(), in_seconds(most));
    return value.error("\"{}\" must be from {:g}ms to {:g}s", value.key(), in_milliseconds(least),
                       in_seconds(most));
  };
}

template <typename Value, typename Reader>
absl::Status read_unless_none(const Yaml* value, Value& to, const Value& none, Reader read) {
  if (value == nullptr) return absl::OkStatus();
  to = none;
  if (says_none(*value)) return absl::OkStatus();
  ASSIGN_OR_RETURN(to, read(*value));
  return absl::OkStatus();
}

template <typename Value, typename Reader>
absl::Status read_each_way(const Yaml* value, std::array<Value, 2>& to, Value none, Reader read) {
  if (value == nullptr) return absl::OkStatus();
  const auto ways = value->items();
  if (ways.empty() || ways.size() > 2 || value->is_map())
    return value->error("\"{}\" is one value, or one for each way as in [x, y]", value->key());
  RETURN_IF_ERROR(read_unless_none(&ways.front(), to[0], none, read));
  return read_unless_none(&ways.back(), to[1], none, read);
}

absl::Status read_time(const Yaml* value, Duration& to, Duration least, Duration most) {
  if (value == nullptr) return absl::OkStatus();
  ASSIGN_OR_RETURN(to, times_from(least, most)(*value));
  return absl::OkStatus();
}

absl::StatusOr<Stalls> read_stalls(const Yaml& map) {
  RETURN_IF_ERROR(map.expect_keys({"every", "for", "up_to"}));
  if (map.find("every") == nullptr || map.find("for") == nullptr)
    return map.error("\"stalls\" needs \"every\" and \"for\", as in {{every: 4s, for: 100ms}}");
  Stalls stalls;
  RETURN_IF_ERROR(read_time(map.find("every"), stalls.every, 1ms, 1h));
  RETURN_IF_ERROR(read_time(map.find("for"), stalls.shortest, 0s, 60s));
  RETURN_IF_ERROR(read_time(map.find("up_to"), stalls.longest = stalls.shortest, 0s, 60s));
  if (stalls.longest < stalls.shortest)
    return map.error("a stall's \"up_to\" cannot be less than its \"for\"");
  if (stalls.longest >= stalls.every) return map.error("a stall must be shorter than \"every\"");
  return stalls;
}

absl::StatusOr<Swing> read_swing(const Yaml& map) {
  RETURN_IF_ERROR(map.expect_keys({"down_to", "every"}));
  if (map.find("down_to") == nullptr)
    return map.error("\"swing\" needs \"down_to\", as in {{down_to: 20mbit, every: 1s}}");
  Swing swing;
  RETURN_IF_ERROR(read_each_way(map.find("down_to"), swing.down_to, kUnlimited, read_rate));
  RETURN_IF_ERROR(read_time(map.find("every"), swing.every, 1ms, 1h));
  return swing;
}

absl::StatusOr<Policer> read_policer(const Yaml& value) {
  if (value.is_map()) RETURN_IF_ERROR(value.expect_keys({"rate", "burst"}));
  const Yaml* rate = value.is_map() ? value.find("rate") : &value;
  if (rate == nullptr) return value.error("\"policer\" needs a \"rate\"");
  Policer policer;
  RETURN_IF_ERROR(read_each_way(rate, policer.rate, kUnlimited, read_rate));
  RETURN_IF_ERROR(read_time(value.find("burst"), policer.burst, 0s, 10s));
  return policer;
}

absl::StatusOr<Reordering> read_reordering(const Yaml& value) {
  if (value.is_map()) RETURN_IF_ERROR(value.expect_keys({"share", "by"}));
  const Yaml* share = value.is_map() ? value.find("share") : &value;
  if (share == nullptr) return value.error("\"reorder\" needs a \"share\"");
  Reordering reordering;
  RETURN_IF_ERROR(read_each_way(share, reordering.share, 0.0, read_share));
  RETURN_IF_ERROR(read_time(value.find("by"), reordering.by, 0s, 10s));
  return reordering;
}

absl::StatusOr<std::vector<SelectiveLoss>> read_selective_loss(const Yaml& list) {
  std::vector<SelectiveLoss> rules;
  for (const Yaml& map : list.items()) {
    RETURN_IF_ERROR(map.expect_keys({"kind", "above", "up_to", "share"}));
    if (!map.find("kind") && !map.find("above") && !map.find("up_to"))
      return map.error("\"selective_loss\" needs \"kind\", \"above\" or \"up_to\"");
    SelectiveLoss& rule = rules.emplace_back();
    if (const Yaml* kind = map.find("kind")) {
      ASSIGN_OR_RETURN(const size_t index,
                       kind->choice(std::array<std::string_view, 3>{"any", "data", "control"}));
      rule.kind = static_cast<SelectiveLoss::Kind>(index);
    }
    RETURN_IF_ERROR(map.read("above", rule.above, 0, kMaxMtu));
    RETURN_IF_ERROR(map.read("up_to", rule.up_to, 1, kMaxMtu));
    RETURN_IF_ERROR(read_each_way(map.find("share"), rule.share, 0.0, read_share));
    if (rule.up_to <= rule.above)
      return map.error("no frame is above {} and up to {} bytes", rule.above, rule.up_to);
  }
  return rules;
}

absl::StatusOr<CrossLoad> read_cross_load(const Yaml& map) {
  RETURN_IF_ERROR(map.expect_keys({"flows", "rate", "round_trip"}));
  if (map.find("flows") == nullptr && map.find("rate") == nullptr)
    return map.error("\"cross_traffic\" needs \"flows\" or a \"rate\"");
  CrossLoad load;
  RETURN_IF_ERROR(read_each_way(map.find("flows"), load.flows, 0, [](const Yaml& value) {
    return value.integer(0, kMaxCrossFlows);
  }));
  RETURN_IF_ERROR(read_each_way(map.find("rate"), load.rate, Rate(), read_rate));
  if (std::ranges::max(load.rate) > kMaxCrossRate) {
    return map.error("the \"rate\" of \"cross_traffic\" can be {} at most",
                     kMaxCrossRate.to_string());
  }
  RETURN_IF_ERROR(read_unless_none(map.find("round_trip"), load.round_trip, {},  //
                                   times_from(1ms, 10s)));
  return load;
}

absl::Status read_impairments(const Yaml& map, Impairments& to) {
  RETURN_IF_ERROR(read_each_way(map.find("jitter"), to.jitter, {}, times_from(0s, 10s)));
  RETURN_IF_ERROR(map.read("in_order", to.in_order));
  RETURN_IF_ERROR(read_unless_none(map.find("bursts"), to.bursts, {}, times_from(0s, 10s)));
  RETURN_IF_ERROR(read_unless_none(map.find("stalls"), to.stalls, {}, read_stalls));
  RETURN_IF_ERROR(read_unless_none(map.find("swing"), to.swing, {}, read_swing));
  RETURN_IF_ERROR(map.read("shared_airtime", to.shared_airtime));
  RETURN_IF_ERROR(read_unless_none(map.find("policer"), to.policer, {}, read_policer));
  RETURN_IF_ERROR(read_unless_none(map.find("reorder"), to.reorder, {}, read_reordering));
  RETURN_IF_ERROR(read_each_way(map.find("duplicate"), to.duplicate, 0.0, read_share));
  RETURN_IF_ERROR(read_each_way(map.find("damage"), to.damage, 0.0, read_share));
  RETURN_IF_ERROR(
      read_unless_none(map.find("selective_loss"), to.selective_loss, {}, read_selective_loss));
  return read_unless_none(map.find("cross_traffic"), to.cross_traffic, {}, read_cross_load);
}

// Some keys mean nothing without a rate. The defaults may have them for the links that get one.
absl::Status check_against_rate(const Yaml& map, const std::array<Rate, 2>& rates,
                                const Impairments& has) {
  const auto needs_rate = [&](std::string_view key, bool lacks_it) {
    const Yaml* value = map.find(key);
    return value != nullptr && lacks_it && folded(map.key()) != folded("link_defaults")
               ? value->error("only a link with a \"rate\" has \"{}\"", key)
               : absl::OkStatus();
  };
  const bool has_none = !rates[0].is_limited() && !rates[1].is_limited();
  RETURN_IF_ERROR(needs_rate("queue", has_none));
  RETURN_IF_ERROR(needs_rate("shared_airtime", has_none && has.shared_airtime));
  for (const size_t side : {0, 1}) {
    const Rate lowest = has.swing.down_to[side];
    const bool is_crossed =
        has.cross_traffic.flows[side] > 0 || has.cross_traffic.rate[side] > Rate();
    RETURN_IF_ERROR(needs_rate("swing", !rates[side].is_limited() && lowest.is_limited()));
    RETURN_IF_ERROR(needs_rate("cross_traffic", !rates[side].is_limited() && is_crossed));
    if (lowest.is_limited() && lowest > rates[side]) {
      return map.error("\"swing\" cannot go down to {} from a \"rate\" of {}", lowest.to_string(),
                       rates[side].to_string());
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<double> read_share(const Yaml& value) {
  const std::string text = value.text().value_or("");
  const bool is_percent = text.ends_with('%');
  const std::optional<double> number = parse_number(text.substr(0, text.size() - is_percent));
  const double share = number.value_or(-1) / (is_percent ? 100 : 1);
  if (share >= 0 && share <= 1) return share;
  return value.error("\"{}\" must be a number from 0 to 1, or from 0% to 100%", value.key());
}

std::vector<std::string_view> with_link_keys(std::vector<std::string_view> others) {
  others.insert(others.end(), kLinkKeys.begin(), kLinkKeys.end());
  return others;
}

absl::Status read_link_properties(const Yaml& map, LinkProperties& properties) {
  if (!map.is_map()) return absl::OkStatus();
  RETURN_IF_ERROR(read_each_way(map.find("cost"), properties.cost, kHopCost, read_cost));
  RETURN_IF_ERROR(read_unless_none(map.find("delay"), properties.delay, {}, times_from(0s, 10s)));
  RETURN_IF_ERROR(read_each_way(map.find("loss"), properties.loss, 0.0, read_share));
  RETURN_IF_ERROR(read_unless_none(map.find("mtu"), properties.mtu, {},
                                   [](const Yaml& value) { return value.integer(kMinMtu, 1500); }));
  RETURN_IF_ERROR(read_each_way(map.find("rate"), properties.rate, kUnlimited, read_rate));
  RETURN_IF_ERROR(read_time(map.find("queue"), properties.queue, 1ms, 10s));

  Impairments impairments = properties.impairments ? *properties.impairments : Impairments();
  RETURN_IF_ERROR(read_impairments(map, impairments));
  properties.impairments = impairments == Impairments() ? Box<Impairments>() : impairments;
  return check_against_rate(map, properties.rate, impairments);
}

}  // namespace hopstack
