#include "controlplane/api/streams.h"

#include <thread>

#include "controlplane/api/calls.h"
#include "controlplane/host/linux/log.h"
#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

grpc::Status stream_events(const api::v1::WatchEventsRequest& request, grpc::ServerContext& context,
                           grpc::ServerWriter<api::v1::Event>& stream) {
  const std::vector<LogLine> earlier = log_lines_after(0, 0s);
  uint64_t last = earlier.empty() ? 0
                                  : earlier.back().number -
                                        std::min<uint64_t>(request.earlier(), earlier.size());
  while (!context.IsCancelled()) {
    for (const LogLine& line : log_lines_after(last, 100ms)) {
      api::v1::Event event;
      event.set_number(last = line.number);
      event.set_time_seconds(in_seconds(line.time.time_since_epoch()));
      event.set_level(line.is_warning ? "warning" : "info");
      event.set_text(printable_name(line.text, SIZE_MAX));
      if (!stream.Write(event)) return grpc::Status::OK;
    }
  }
  return grpc::Status::OK;
}

namespace {

// The strand is not troubled with data frames, which stay as they are.
void reveal_messages(const DaemonParts& parts, api::v1::Captured& batch) {
  std::vector<api::v1::Captured::Frame*> sealed;
  for (api::v1::Captured::Frame& frame : *batch.mutable_frames()) {
    const FrameHeader* header = header_of(as_bytes(frame.data()));
    if (header != nullptr && header->kind() != FrameKind::kData) sealed.push_back(&frame);
  }
  if (sealed.empty()) return;
  std::ignore = parts.strand.call([&](const Node& node, Time) {
    for (api::v1::Captured::Frame* frame : sealed) {
      if (const auto clear =
              node.reveal(static_cast<PortId>(frame->port()), as_bytes(frame->data())))
        frame->set_data(clear->data(), clear->size());
    }
  });
}

}  // namespace

grpc::Status stream_capture(const api::v1::CaptureRequest& request, const DaemonParts& parts,
                            grpc::ServerContext& context,
                            grpc::ServerWriter<api::v1::Captured>& stream) {
  api::v1::Captured batch;
  grpc::Status asked = run_on_strand(parts.strand, [&](const Node& node, Time) {
    for (const PortConfig& port : node.config().ports) batch.add_ports(port.name());
  });
  if (!asked.ok()) return asked;
  const std::vector<std::string_view> names(batch.ports().begin(), batch.ports().end());
  uint32_t wanted = request.ports().empty() ? UINT32_MAX : 0;
  for (const std::string& name : request.ports()) {
    const auto port = std::ranges::find(names, name);
    if (port == names.end())
      return {grpc::INVALID_ARGUMENT, fmt::format("there is no port \"{}\"; {}",
                                                  printable_name(name), suggest(name, names))};
    wanted |= 1U << (port - names.begin());
  }

  const std::unique_ptr<FrameCapture> capture = parts.dataplane.capture(wanted);
  if (capture == nullptr) return {grpc::FAILED_PRECONDITION, "another capture is running"};
  const Duration wall_ahead = std::chrono::system_clock::now().time_since_epoch() -
                              std::chrono::steady_clock::now().time_since_epoch();
  for (bool has_news = true; !context.IsCancelled() && (!has_news || stream.Write(batch));) {
    batch.Clear();
    capture->take([&](const CapturedFrame& seen, ByteView bytes) {
      api::v1::Captured::Frame& frame = *batch.add_frames();
      frame.set_port(index_of(seen.port));
      frame.set_sent(seen.is_sent);
      frame.set_time_ns((seen.time.time_since_epoch() + wall_ahead).count());
      frame.set_data(bytes.data(), bytes.size());
    });
    if (!batch.frames().empty()) reveal_messages(parts, batch);
    batch.set_missed(capture->missed());
    has_news = !batch.frames().empty();
    if (!has_news) std::this_thread::sleep_for(2ms);
  }
  return grpc::Status::OK;
}

}  // namespace hopstack
