#include "tools/lab/rig/flow_log.h"

#include <cmath>

namespace hopstack {
namespace {

constexpr Duration kLost = Duration::max();

}  // namespace

Duration FlowLog::due(size_t index) const {
  const Flow& flow = rig_.scenario.flows[index];
  const Duration next =
      flow.start + flow.every * static_cast<int64_t>(records_[index].arrivals.size());
  return flow.kind == Flow::Kind::kUdp && next < end_of(flow) ? next : Duration::max();
}

Duration FlowLog::next_due() const {
  Duration next = Duration::max();
  for (size_t index = 0; index < records_.size(); ++index) next = std::min(next, due(index));
  return next;
}

void FlowLog::send_due(Duration now, const std::function<void(const Flow&, ByteView)>& send) {
  for (uint32_t index = 0; index < records_.size(); ++index) {
    const Flow& flow = rig_.scenario.flows[index];
    std::vector<Duration>& arrivals = records_[index].arrivals;
    while (due(index) <= now) {
      Bytes payload = copy_of(bytes_of(FlowStamp{index, static_cast<uint32_t>(arrivals.size())}));
      payload.resize(flow.size);
      arrivals.push_back(kLost);
      send(flow, payload);
    }
  }
}

void FlowLog::on_arrival(ByteView payload, Duration now) {
  if (payload.size() < sizeof(FlowStamp)) return;
  const auto stamp = load<FlowStamp>(payload.data());
  if (stamp.flow.get() >= records_.size()) return;
  std::vector<Duration>& arrivals = records_[stamp.flow.get()].arrivals;
  if (stamp.sequence.get() < arrivals.size()) arrivals[stamp.sequence.get()] = now;
}

void FlowLog::on_stream(size_t index, size_t bytes, Duration now) {
  if (now > end_of(rig_.scenario.flows[index])) return;
  Record& record = records_[index];
  record.bytes += bytes;
  record.longest_gap = std::max(
      record.longest_gap, now - record.last_arrival.value_or(rig_.scenario.flows[index].start));
  record.last_arrival = now;
  of_streams_.add(now, bytes);
}

void FlowLog::on_mesh_changed(const GroundTruth& truth, Duration now) {
  knows_mesh_ = true;
  for (size_t index = 0; index < records_.size(); ++index) {
    const Flow& flow = rig_.scenario.flows[index];
    auto& apart = records_[index].apart;
    const bool was_apart = !apart.empty() && apart.back().second == Duration::max();
    if (truth.connects({flow.from, flow.to}) != was_apart) continue;
    was_apart ? void(apart.back().second = now) : apart.push_back({now, Duration::max()});
  }
}

Duration FlowLog::Record::apart_between(Duration from, Duration to) const {
  Duration sum{};
  for (auto span = std::ranges::upper_bound(apart, from, {}, &decltype(apart)::value_type::second);
       span != apart.end() && span->first < to; ++span)
    sum += std::min(span->second, to) - std::max(span->first, from);
  return sum;
}

Throughput FlowLog::throughput() const {
  Throughput throughput = of_streams_;
  for (size_t index = 0; index < records_.size(); ++index) {
    throughput.add(rig_.scenario.duration, 0);
    for (const Duration arrival : records_[index].arrivals) {
      if (arrival < rig_.scenario.duration)
        throughput.add(arrival, rig_.scenario.flows[index].size);
    }
  }
  return throughput;
}

Json FlowLog::to_json() const {
  auto flows = Json::array();
  for (size_t index = 0; index < records_.size(); ++index) {
    const Flow& flow = rig_.scenario.flows[index];
    flows.push_back({{"from", rig_.nodes[flow.from].name}, {"to", rig_.nodes[flow.to].name}});
    flows.back().update(flow.kind == Flow::Kind::kUdp ? figures_of_packets(index)
                                                      : figures_of_stream(index));
  }
  return flows;
}

Json FlowLog::figures_of_packets(size_t index) const {
  const Flow& flow = rig_.scenario.flows[index];
  const Record& record = records_[index];
  std::vector<Duration> times{flow.start, end_of(flow)};
  double sent_connected = 0;
  double delivered_connected = 0;
  Duration sent_at = flow.start;
  for (const Duration arrival : record.arrivals) {
    const double connected = record.apart_between(sent_at, sent_at + 1ns) == 0s ? 1 : 0;
    sent_at += flow.every;
    sent_connected += connected;
    if (arrival == kLost) continue;
    times.push_back(arrival);
    delivered_connected += connected;
  }
  std::ranges::sort(times);
  Duration gap{};
  Duration stall{};
  for (size_t i = 1; i < times.size(); ++i) {
    gap = std::max(gap, times[i] - times[i - 1]);
    stall = std::max(stall, times[i] - times[i - 1] - record.apart_between(times[i - 1], times[i]));
  }
  Json figures{{"sent", record.arrivals.size()},
               {"delivered", times.size() - 2},
               {"longest_gap_ms", in_milliseconds(gap)}};
  if (knows_mesh_ && sent_connected > 0) {
    figures["connected_delivery"] = std::round(delivered_connected / sent_connected * 1e4) / 1e4;
    figures["longest_stall_ms"] = in_milliseconds(stall);
  }
  return figures;
}

Json FlowLog::figures_of_stream(size_t index) const {
  const Flow& flow = rig_.scenario.flows[index];
  const Record& record = records_[index];
  const Duration outage =
      std::max(record.longest_gap, end_of(flow) - record.last_arrival.value_or(flow.start));
  const Rate goodput = Rate::of(record.bytes, end_of(flow) - flow.start);
  return {{"bytes", record.bytes},
          {"longest_gap_ms", in_milliseconds(outage)},
          {"goodput_mbit", std::round(goodput.bits_per_second() / 1e3) / 1e3}};
}

}  // namespace hopstack
