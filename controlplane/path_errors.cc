#include "controlplane/path_errors.h"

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
  return PathError{.destination = Address(error.destination()),
                   .too_big = error.reason() == wire::PathError::TOO_BIG,
                   .near = NodeId(error.near()),
                   .far = error.far() != 0 ? std::optional(NodeId(error.far())) : std::nullopt};
}

}  // namespace

std::optional<PathError> PathErrors::on_undeliverable(const Report& report, ByteView frame) {
  const FrameHeader* header = header_of(frame);
  if (header == nullptr || (header->flags & kWholePath) == 0 ||
      was_just_sent(header->source(), header->destination())) {
    return std::nullopt;
  }
  wire::PathError error;
  error.set_reason(report.reason == Drop::kTooBig ? wire::PathError::TOO_BIG
                                                  : wire::PathError::BROKEN);
  error.set_source(header->source().bits());
  error.set_destination(header->destination().bits());
  error.set_near(runtime_.self.bits());
  if (const Link* link = links_.link(report.label)) error.set_far(link->ends().neighbour.bits());

  // The first slot was the source's own, and the way to the last node is in the link header.
  for (size_t slot = 1; slot < header->cursor; ++slot) {
    error.add_way_back(index_of(header->labels()[slot].get()));
  }
  if (header->cursor > 0) error.add_way_back(index_of(header->link.label.get()));
  return pass_on(error, runtime_.self, links_);
}

std::optional<PathError> PathErrors::on_message(ByteView message) {
  wire::PathError error;
  if (!parse_message(message, error, runtime_.drops)) return std::nullopt;
  if (error.way_back_size() > kInitialHopLimit) {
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
