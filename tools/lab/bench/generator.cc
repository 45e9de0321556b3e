#include "tools/lab/bench/generator.h"

#include <rte_ethdev.h>

#include <bit>
#include <numeric>
#include <thread>

#include "dataplane/forward/buffer.h"

namespace hopstack {
namespace {

constexpr size_t kGeneratorBurst = 32;
constexpr Duration kWaitForLastFrames = 100ms;
constexpr Duration kWaitForCarrier = 10s;
constexpr uint8_t kFiller = 0xa5;
constexpr Address kGeneratorAddress{0x6e'6e'6e'6e'6e'6e'6e};

// Both ends are this program, so the byte order is the machine's.
struct Stamp {
  int64_t sent_ns;
  uint32_t run;
  uint32_t sequence;
};

Bytes model_frame(const TrafficGenerator::Load& load, const MacAddress& own) {
  const std::array<BigEndian<Label>, 2> labels{Label::kNone, load.next};
  FrameHeader header = make_header(FrameKind::kData, kGeneratorAddress, kGeneratorAddress,
                                   load.frame_size - sizeof header - sizeof labels);
  header.link = load.link;
  if (load.link.source == MacAddress{}) header.link.source = own;
  header.cursor = 1;
  header.label_count = labels.size();
  header.mark_whole_path();
  Bytes frame = copy_of(bytes_of(header));
  append(frame, bytes_of(labels));
  frame.resize(load.frame_size, kFiller);
  return frame;
}

}  // namespace

void Latencies::add(Duration time) {
  const auto nanoseconds = static_cast<uint64_t>(std::max<int64_t>(time.count(), 16));
  const int shift = static_cast<int>(std::bit_width(nanoseconds)) - 5;
  ++counts_[16 * shift + (nanoseconds >> shift) - 16];
}

Duration Latencies::percentile(double share) const {
  const auto wanted = static_cast<uint64_t>(
      std::ceil(share * static_cast<double>(std::reduce(counts_.begin(), counts_.end()))));
  size_t bucket = 0;
  for (uint64_t below = 0; (below += counts_[bucket]) < wanted;) ++bucket;
  return wanted == 0 ? Duration() : Duration((17 + bucket % 16) << (bucket / 16));
}

absl::StatusOr<std::unique_ptr<TrafficGenerator>> TrafficGenerator::open(const Ports& ports) {
  std::vector<DeviceSpec> specs;
  if (ports.tx) specs.push_back(*ports.tx);
  if (ports.rx && (!ports.tx || ports.rx->arguments != ports.tx->arguments))
    specs.push_back(*ports.rx);
  Eal::Options options{.mbufs = 8 * Device::kDescriptors};
  for (const DeviceSpec& spec : specs) {
    if (spec.kind != PortKind::kPci) continue;
    options.pci_devices.push_back(spec.arguments);
    options.memory = MemoryKind::kHugepages;
  }

  std::unique_ptr<TrafficGenerator> generator(new TrafficGenerator());
  ASSIGN_OR_RETURN(generator->eal_, Eal::start(options));
  for (const DeviceSpec& spec : specs) {
    auto device = Device::open(spec, 1, generator->eal_->pool());
    if (!device.ok()) return failure("port {}: {}", spec.arguments, message_of(device.status()));
    rte_eth_promiscuous_enable((*device)->id());
    for (const Time limit = std::chrono::steady_clock::now() + kWaitForCarrier;
         !(*device)->has_carrier(); std::this_thread::sleep_for(10ms)) {
      if (std::chrono::steady_clock::now() > limit)
        return failure("port {} has no carrier", spec.arguments);
    }
    generator->devices_.push_back(*std::move(device));
  }
  if (ports.tx) generator->tx_ = generator->devices_.front().get();
  if (ports.rx) generator->rx_ = generator->devices_.back().get();
  return generator;
}

TrafficGenerator::Totals TrafficGenerator::run(const Load& load,
                                               const std::function<void(const Totals&)>& show) {
  const Bytes model = tx_ != nullptr ? model_frame(load, tx_->mac()) : Bytes();
  const Time began = std::chrono::steady_clock::now();
  run_ = static_cast<uint32_t>(began.time_since_epoch() / 1us);
  expected_.assign(UINT16_MAX + 1, 0);
  Totals totals;
  Time next_show = began + 1s;
  for (Time now = began; now < began + load.span; now = std::chrono::steady_clock::now()) {
    // After a pause of its own, it catches up a burst at a time, and takes in all between bursts.
    const double due =
        load.pps > 0 ? in_seconds(now - began) * load.pps - static_cast<double>(totals.offered)
                     : kGeneratorBurst;
    if (tx_ != nullptr && due >= 1)
      send(load, model, std::min(static_cast<size_t>(due), kGeneratorBurst), totals);
    while (receive(totals) == kGeneratorBurst && tx_ != nullptr) continue;
    if (!show || now < next_show) continue;
    show(totals);
    next_show += 1s;
  }
  for (Time last = std::chrono::steady_clock::now();
       tx_ != nullptr && std::chrono::steady_clock::now() < last + kWaitForLastFrames;) {
    const uint64_t before = totals.received;
    receive(totals);
    if (totals.received != before) last = std::chrono::steady_clock::now();
  }
  return totals;
}

void TrafficGenerator::send(const Load& load, const Bytes& model, size_t count, Totals& totals) {
  std::array<rte_mbuf*, kGeneratorBurst> frames;
  totals.offered += count;
  if (rte_pktmbuf_alloc_bulk(eal_->pool(), frames.data(), count) != 0) return;
  const int64_t now = std::chrono::steady_clock::now().time_since_epoch().count();
  for (size_t i = 0; i < count; ++i) {
    auto* header = rte_pktmbuf_mtod(frames[i], FrameHeader*);
    copy_bytes(model, reinterpret_cast<uint8_t*>(header));
    frames[i]->pkt_len = frames[i]->data_len = model.size();
    header->flow_hash = static_cast<uint16_t>((totals.sent + i) % load.flows);
    const Stamp stamp{now, run_, static_cast<uint32_t>((totals.sent + i) / load.flows)};
    copy_bytes(bytes_of(stamp), reinterpret_cast<uint8_t*>(header) + header->payload_offset());
  }
  const uint16_t sent = rte_eth_tx_burst(tx_->id(), 0, frames.data(), count);
  totals.sent += sent;
  rte_pktmbuf_free_bulk(frames.data() + sent, count - sent);
}

size_t TrafficGenerator::receive(Totals& totals) {
  size_t most = 0;
  for (uint16_t queue = 0; rx_ != nullptr && queue < rx_->rx_queues(); ++queue) {
    std::array<rte_mbuf*, kGeneratorBurst> frames;
    const uint16_t count = rte_eth_rx_burst(rx_->id(), queue, frames.data(), frames.size());
    const Time now = count > 0 ? std::chrono::steady_clock::now() : Time();
    for (const rte_mbuf* mbuf : std::span(frames).first(count))
      take({rte_pktmbuf_mtod(mbuf, uint8_t*), mbuf->data_len}, now, totals);
    rte_pktmbuf_free_bulk(frames.data(), count);
    most = std::max<size_t>(most, count);
  }
  return most;
}

void TrafficGenerator::take(ByteView frame, Time now, Totals& totals) {
  const FrameHeader* header = header_of(frame);
  if (header == nullptr || header->source() != kGeneratorAddress) return;
  const ByteView payload = header->payload();
  static const std::string kFilled(BufferStorage::kCapacity, static_cast<char>(kFiller));
  if (payload.size() < sizeof(Stamp) ||
      !kFilled.starts_with(as_text(payload.subspan(sizeof(Stamp))))) {
    ++totals.damaged;
    return;
  }
  const auto stamp = load<Stamp>(payload.data());
  if (tx_ != nullptr && stamp.run != run_) return;
  if (std::exchange(run_, stamp.run) != stamp.run) std::ranges::fill(expected_, 0);

  ++totals.received;
  if (tx_ != nullptr) totals.latencies.add(now.time_since_epoch() - Duration(stamp.sent_ns));
  uint32_t& expected = expected_[header->flow_hash.get()];
  const auto ahead = static_cast<int32_t>(stamp.sequence - expected);
  if (ahead < 0) {
    ++totals.reordered;
    totals.missing -= std::min<uint64_t>(totals.missing, 1);
    return;
  }
  if (expected != 0) totals.missing += ahead;
  expected = stamp.sequence + 1;
}

}  // namespace hopstack
