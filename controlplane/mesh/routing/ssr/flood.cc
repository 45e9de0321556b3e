#include "controlplane/mesh/routing/ssr/flood.h"

namespace hopstack::ssr {
namespace {

constexpr Duration kFloodLasts = 4s;
// What a source's own limit lets it start in that time.
constexpr int kMaxFloodsOfSource = 64;
constexpr size_t kMaxFloods = 1024;
constexpr int kMaxCopies = 4;

std::optional<Doubts> doubts_in(const wire::ssr::Flood& flood) {
  Doubts doubts;
  for (const wire::ssr::Path& encoded : flood.doubted()) {
    std::optional<Path> path = decode(encoded);
    if (!path || path->size() > kMaxHops + 1 || doubts.size() == kMaxDoubts) return std::nullopt;
    doubts.push_back(*std::move(path));
  }
  return doubts;
}

}  // namespace

void Flood::start(Address destination, uint32_t id, bool has_existed) {
  if ((!has_existed && !own_for_unknown_.take(runtime_.now)) || !own_.take(runtime_.now)) return;
  ++started_;
  wire::ssr::Flood flood;
  flood.set_id(id);
  flood.set_destination(destination.bits());
  for (const Path& path : services_.routes.doubts_about(destination)) {
    if (!path.empty()) encode(path, *flood.add_doubted());
  }
  spread(flood, Path(runtime_.self));
}

void Flood::receive(const Neighbour& from, const wire::ssr::Flood& flood) {
  std::optional<Path> trail = decode(flood.trail());
  const std::optional<Doubts> doubts = doubts_in(flood);
  if (!trail || !doubts || trail->back() != from.id) return runtime_.drops.count(Drop::kBadMessage);
  if (trail->find(runtime_.self) || trail->size() > kMaxHops ||
      services_.links.is_suspected(from.id))
    return;
  trail->add(runtime_.self, from.cost);
  if (!is_worth_passing_on(trail->front(), flood.id(), rank_of(*doubts, *trail))) return;
  if (Address(flood.destination()) != runtime_.self.address()) return spread(flood, *trail);

  wire::ssr::Body body;
  body.mutable_established()->set_id(flood.id());
  forwarder_.send({.leg = trail->reversed(), .pruning = Pruning::kNever, .labelled = true}, body);
}

// The first copy has come the quickest way, which need not be the best.
bool Flood::is_worth_passing_on(NodeId source, uint32_t id, std::pair<int, Cost> rank) {
  seen_.erase(seen_.begin(),
              std::ranges::upper_bound(seen_, runtime_.now - kFloodLasts, {}, &Seen::at));
  for (Seen& seen : seen_) {
    if (seen.source != source || seen.id != id) continue;
    if (std::pair(rank.first, rank.second + rank.second / 4) >= seen.rank ||
        seen.copies == kMaxCopies)
      return false;
    ++seen.copies;
    seen.rank = rank;
    return true;
  }
  if (seen_.size() == kMaxFloods ||
      std::ranges::count(seen_, source, &Seen::source) >= kMaxFloodsOfSource) {
    runtime_.drops.count(Drop::kRateLimited);
    return false;
  }
  seen_.push_back({source, id, runtime_.now, rank});
  return true;
}

void Flood::spread(const wire::ssr::Flood& flood, const Path& trail) {
  wire::ssr::Message message;
  *message.mutable_flood() = flood;
  message.mutable_flood()->clear_trail();
  encode(trail, *message.mutable_flood()->mutable_trail());
  services_.links.broadcast(message.SerializeAsString());
}

}  // namespace hopstack::ssr
