#include "tools/daemon/offloaded_flows.h"

#include "controlplane/mesh/gateway/address_space.h"

namespace hopstack {
namespace {

constexpr Duration kRemoveIdleAfter = 30s;
// So many take a few milliseconds, for which a change of the host's rules has to wait.
constexpr int kChecksAtOnce = 256;

bool is_running(const FlowEntry& flow) {
  return flow.epoch() != FlowEntry::kUnused && flow.epoch() != FlowEntry::kRevoked;
}

}  // namespace

void OffloadedFlows::install(const FlowSample& sample, Time now) {
  if (sample.time <= revoked_) return;
  FlowAction action = sample.action;
  auto known = records_.find(sample.entered);
  if (known == records_.end() && records_.size() >= FlowTable::kCapacity) return;
  if (known != records_.end()) {
    const Record& record = known->second;
    const bool is_same =
        record.key == sample.key && record.leaving == sample.left && record.to == action.to;
    if (is_same && action.max_size <= record.max_size && is_running(*record.flow)) return;
    if (is_same) action.max_size = std::max(action.max_size, record.max_size);
  }
  if (!is_confirmed(sample.entered, sample.left)) return;
  if (known != records_.end() && known->second.key != sample.key) {
    remove(known);
    known = records_.end();
  }

  FlowEntry* flow = table_.install(sample.key, action);
  if (flow == nullptr) return;
  // A peer's flow enters Linux with another tuple once the peer has another guest address.
  FiveTuple& user = users_.try_emplace(flow, sample.entered).first->second;
  if (user != sample.entered) records_.erase(std::exchange(user, sample.entered));
  if (known == records_.end()) {
    known = records_.emplace(sample.entered, Record{.installed = now, .checked = now}).first;
    checks_.emplace_back(now, sample.entered);
  }
  Record& record = known->second;
  record.key = sample.key;
  record.leaving = sample.left;
  record.to = action.to;
  record.flow = flow;
  record.max_size = action.max_size;
  record.last_used = now;
}

bool OffloadedFlows::is_confirmed(const FiveTuple& entering, const FiveTuple& leaving) {
  const std::optional<TrackedConnection> connection = conntrack_.find(entering);
  return connection && connection->may_be_offloaded && connection->translate(entering) == leaving &&
         conntrack_.keep_alive(*connection);
}

void OffloadedFlows::remove(const TrackedConnection& connection) {
  for (const FiveTuple& tuple : {connection.original, connection.reply}) {
    if (const auto found = records_.find(tuple); found != records_.end()) remove(found);
  }
}

void OffloadedFlows::remove(Records::iterator record) {
  table_.remove(record->second.key);
  users_.erase(record->second.flow);
  records_.erase(record);
}

void OffloadedFlows::remove_all(Time now) {
  revoked_ = now;
  for (const auto& [tuple, record] : std::exchange(records_, {})) table_.remove(record.key);
  users_ = {};
  checks_ = {};
}

void OffloadedFlows::revoke_all(Time now) {
  revoke_if(now, [](const FiveTuple&, const Record&) { return true; });
}

// Linux looks at a packet's source too, to see whether it has come the right way.
void OffloadedFlows::revoke_within(const IpPrefixes& prefixes, Time now) {
  if (prefixes.empty()) return;
  const auto is_within = [&](const IpAddress& address) {
    return any_holds(prefixes, {address, IpPrefix::kBits});
  };
  revoke_if(now, [&](const FiveTuple& entering, const Record& record) {
    return std::ranges::any_of(std::array{entering.source, entering.destination,
                                          record.leaving.source, record.leaving.destination},
                               is_within);
  });
}

void OffloadedFlows::revoke_next_hops(const std::set<MacAddress>& macs, Time now) {
  if (macs.empty()) return;
  revoke_if(now, [&](const FiveTuple&, const Record& record) {
    return record.to.is_device() && macs.contains(record.to.mac());
  });
}

void OffloadedFlows::revoke_if(Time now,
                               absl::FunctionRef<bool(const FiveTuple&, const Record&)> condition) {
  revoked_ = now;
  for (auto& [entering, record] : records_) {
    if (!condition(entering, record)) continue;
    record.flow->set_epoch(FlowEntry::kRevoked);
    record.max_size = 0;
  }
}

Time OffloadedFlows::refresh(Time now) {
  const Duration interval = std::clamp<Duration>(conntrack_.shortest_timeout() / 3, 100ms, 10s);
  for (int count = 0; !checks_.empty(); ++count) {
    const auto [checked, tuple] = checks_.front();
    if (now < checked + interval || count == kChecksAtOnce) return checked + interval;
    checks_.pop_front();
    const auto found = records_.find(tuple);
    if (found != records_.end() && found->second.checked == checked) check(found, now);
  }
  return kNever;
}

void OffloadedFlows::check(Records::iterator found, Time now) {
  auto& [tuple, record] = *found;
  const uint64_t packets = record.flow->packets.get();
  if (std::exchange(record.packets_seen, packets) != packets) {
    record.last_used = now;
    if (record.to.is_device()) next_hops_in_use_.insert(record.to.mac());
    if (!is_confirmed(tuple, record.leaving)) return remove(found);
  } else if (now - record.last_used >=
             std::min(kRemoveIdleAfter, conntrack_.shortest_timeout() / 2)) {
    return remove(found);
  }
  checks_.emplace_back(record.checked = now, tuple);
}

size_t OffloadedFlows::running() const {
  return std::ranges::count_if(records_,
                               [](const auto& one) { return is_running(*one.second.flow); });
}

std::vector<OffloadedFlows::View> OffloadedFlows::views() const {
  std::vector<View> views;
  for (const auto& [tuple, record] : records_) {
    if (!is_running(*record.flow)) continue;
    views.push_back({tuple, record.leaving, record.key.from, record.to, record.flow->packets.get(),
                     record.flow->bytes.get(), record.installed});
  }
  return views;
}

}  // namespace hopstack
