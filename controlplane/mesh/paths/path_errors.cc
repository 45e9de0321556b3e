#include "controlplane/mesh/paths/path_errors.h"

#include "controlplane/mesh/runtime/messages.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/link.pb.h"

namespace hopstack {
namespace {

// A fast flow sends many frames into a break before the first error gets back to it.
constexpr Duration kRepeatAfter = 20ms;

std::optional<PathError> pass_on(wire::PathError& error, NodeId self, Links& links) {
  if (!error.way_back().empty()) {
    const auto next = static_cast<Label>(*error.way_back().rbegin());
    error.mutable_way_back()->RemoveLast();
    links.send(next, Channel::kPathError, error.SerializeAsString());
    return std::nullopt;
  }
  if (Address(error.source()) != self.address()) return std::nullopt;
  PathError mine{
      .reason = static_cast<PathError::Reason>(error.reason()),
      .destination = Address(error.destination()),
      .near = NodeId(error.near()),
      .far = error.far() != 0 ? std::optional(NodeId(error.far())) : std::nullopt,
      .kind = kind_in(error.kind()),
      .payload_room = static_cast<uint16_t>(std::min<uint32_t>(error.payload_room(), kMaxMtu)),
      .name = printable_name(error.name())};
  std::ranges::copy(error.quote().substr(0, PathError::kQuoteSize), mine.quote.begin());
  return mine;
}

}  // namespace

std::optional<PathError> PathErrors::raise(PathError::Reason reason, ByteView frame, Label label) {
  const FrameHeader* header = header_of(frame);
  if (header == nullptr) return std::nullopt;
  const std::optional<RoutedType> type = RoutedMessages::type_of(*header);
  const bool is_trace = type == RoutedType::kTrace;
  // No error is raised about an error.
  if (type == RoutedType::kPathError ||
      (!is_trace && was_just_sent(header->source(), header->destination()))) {
    return std::nullopt;
  }
  wire::PathError error;
  error.set_reason(static_cast<wire::PathError::Reason>(reason));
  error.set_source(header->source().bits());
  error.set_destination(header->destination().bits());
  error.set_near(runtime_.self.bits());
  error.set_kind(static_cast<uint32_t>(header->kind()));
  error.set_quote(std::string(as_text(header->payload()).substr(0, PathError::kQuoteSize)));
  if (is_trace) error.set_name(runtime_.name);
  if (const Link* link = links_.link(label)) {
    error.set_far(link->ends().neighbour.bits());
    if (reason == PathError::Reason::kTooBig) {
      error.set_payload_room(link->mtu() + kEthernetHeaderSize - header->payload_offset());
    }
  }

  if (header->has_whole_path()) {
    for (size_t hop = header->cursor; hop-- > 0;)
      error.add_way_back(index_of(header->label_back(hop)));
  } else if (header->source() != runtime_.self.address()) {
    routed_messages_.send(header->source(), RoutedType::kPathError,
                          as_bytes(error.SerializeAsString()));
  }
  return pass_on(error, runtime_.self, links_);
}

std::optional<PathError> PathErrors::on_message(ByteView message) {
  wire::PathError error;
  if (!parse_message(message, error, runtime_.drops)) return std::nullopt;
  if (error.way_back_size() > UINT8_MAX) {
    runtime_.drops.count(Drop::kBadMessage);
    return std::nullopt;
  }
  return pass_on(error, runtime_.self, links_);
}

// The data plane limits the rate of its reports, and that bounds the list.
bool PathErrors::was_just_sent(Address source, Address destination) {
  std::erase_if(recent_,
                [this](const Sent& sent) { return runtime_.now - sent.at >= kRepeatAfter; });
  for (const Sent& sent : recent_) {
    if (sent.source == source && sent.destination == destination) return true;
  }
  recent_.push_back({source, destination, runtime_.now});
  return false;
}

}  // namespace hopstack
