#include "dataplane/forward/step.h"

namespace hopstack {
namespace {

using Action = Verdict::Action;

// Puts `labels` in the place of the next `replaced` ones. The used labels stay only on a whole
// path, where they lead back to the source.
[[nodiscard]] bool push_labels(Buffer& frame, const auto& labels, size_t replaced) {
  const FrameHeader old = frame.header();
  const size_t kept = old.has_whole_path() ? old.cursor : 0;
  const size_t removed = old.cursor - kept + replaced;
  const size_t count = old.label_count - removed + labels.size();
  if (count > UINT8_MAX ||
      !frame.resize_part(sizeof old + kept * sizeof(Label), removed * sizeof(Label),
                         labels.size() * sizeof(Label))) {
    return false;
  }
  FrameHeader& header = frame.header();
  header.cursor = static_cast<uint8_t>(kept);
  header.label_count = static_cast<uint8_t>(count);
  std::ranges::copy(labels, header.labels() + kept);
  return true;
}

// Uses up the next label, which names `link`. Its slot gets the label that leads back.
void pop_label(FrameHeader& header, const LinkEntry& link) {
  const uint8_t cursor = header.cursor;
  const uint16_t hop_limit = header.hop_limit.get();
  header.labels()[cursor] = header.link.label;
  header.link = link.header;
  header.hop_limit = hop_limit - 1;
  header.cursor = cursor + 1;
}

Verdict send_on(Buffer& frame, const LinkEntry& link, size_t max_frame_size, Verdict sent) {
  if (frame.header().hop_limit.get() == 0) return Verdict::drop(Drop::kHopLimit);
  if (frame.size > max_frame_size) return Verdict::drop(Drop::kTooBig, sent.label);
  pop_label(frame.header(), link);
  return sent;
}

bool take_detour(Buffer& frame, const Diversion& diversion) {
  const auto detour = std::ranges::find_if(
      diversion.detours, [&](const Detour& one) { return one.suits(frame.header()); });
  if (detour == diversion.detours.end() ||
      !push_labels(frame, detour->labels, detour->replaced_labels()))
    return false;
  frame.header().mark_detoured();
  return true;
}

// Makes the next label that of the link that the frame's flow takes, and returns it.
Label choose_among_parallel_links(FrameHeader& header, const Tables& tables) {
  BigEndian<Label>& next = header.labels()[header.cursor];
  if (const Diversion* diversion = tables.diversion(next.get());
      diversion != nullptr && diversion->parallel_links != nullptr) {
    const auto& [ways, buckets] = *diversion->parallel_links;
    next = ways[buckets[bucket_of(header.flow_hash.get(), tables.self().bits())]].front();
  }
  return next.get();
}

}  // namespace

Verdict forward_received(Buffer& frame, const Tables& tables, const Ingress& ingress) {
  if (frame.size < kEthernetHeaderSize) return Verdict::drop(Drop::kMalformed);
  const LinkHeader& link = *reinterpret_cast<const LinkHeader*>(frame.data);
  const bool broadcast = link.destination == kBroadcastMac;
  if (link.ether_type.get() != kEtherType || (!broadcast && link.destination != ingress.mac)) {
    return Verdict::drop(Drop::kForeignFrame);
  }
  if (frame.size > kMaxMtu + kEthernetHeaderSize) return Verdict::drop(Drop::kOversized);
  if (frame.size < sizeof(FrameHeader)) return Verdict::drop(Drop::kMalformed);

  const FrameHeader& header = frame.header();
  if (header.version != kFrameVersion) return Verdict::drop(Drop::kUnknownVersion);
  if (header_of(frame.bytes()) == nullptr) return Verdict::drop(Drop::kMalformed);
  frame.size = header.frame_size();

  const bool from_neighbour = !broadcast && is_from_neighbour(header, tables.links(), ingress.port);
  if (header.kind() == FrameKind::kControl && header.label_count == 0) {
    return {.action = Action::kControl, .label = from_neighbour ? link.label.get() : Label::kNone};
  }
  return from_neighbour ? forward(frame, tables) : Verdict::drop(Drop::kNotFromNeighbour);
}

Verdict forward(Buffer& frame, const Tables& tables) {
  Verdict sent{Action::kSend};
  for (int expansions = 0; expansions <= kMaxExpansions; ++expansions) {
    FrameHeader& header = frame.header();
    if (header.cursor < header.label_count) {
      const Label label = sent.label = choose_among_parallel_links(header, tables);
      const LinkEntry* link =
          index_of(label) < tables.links().size() ? &tables.links()[index_of(label)] : nullptr;
      if (link != nullptr && link->is_link())
        return send_on(frame, *link, link->max_frame_size, sent);
      if (const auto* tunnel = tables.tunnel(label)) {
        if (!push_labels(frame, *tunnel, 1)) return Verdict::drop(Drop::kPathTooLong);
        continue;
      }
      const Diversion* diversion = link != nullptr ? tables.diversion(label) : nullptr;
      const bool is_up = diversion != nullptr && diversion->max_frame_size != 0;
      if (diversion == nullptr || !take_detour(frame, *diversion)) {
        return is_up ? send_on(frame, *link, diversion->max_frame_size, sent)
                     : Verdict::drop(Drop::kDeadLabel, label);
      }
      if (!is_up) sent.bypassed = label;
      continue;
    }
    if (header.destination() == tables.self()) return {Action::kLocal};
    if (header.has_whole_path()) return Verdict::drop(Drop::kMisdelivered);

    const RouteEntry* route = sent.route = tables.route_for(header);
    if (route == nullptr) return {Action::kMiss};
    const auto labels = tables.labels_for(*route, header.destination(), header.flow_hash.get());
    if (!push_labels(frame, labels, 0)) return Verdict::drop(Drop::kPathTooLong);
    if (route->whole_path) frame.header().mark_whole_path();
  }
  return Verdict::drop(Drop::kHopLimit);
}

}  // namespace hopstack
