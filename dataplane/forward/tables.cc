#include "dataplane/forward/tables.h"

#include "proto/base/growth.h"
#include "proto/wire/train.h"

namespace hopstack {

RouteEntry::RouteEntry(const Route& route)
    : mtu(route.mtu),
      first_hop(route.whole_path || route.labels.empty() ? Label::kNone : route.labels.front()),
      whole_path(route.whole_path),
      report_use(route.report_use),
      is_private(route.is_private),
      is_multipath(route.multipath != nullptr),
      count_(static_cast<uint8_t>(route.labels.size())) {
  const size_t few = std::min<size_t>(count_, last_.size());
  std::copy_n(route.labels.end() - static_cast<ptrdiff_t>(few), few, last_.end() - few);
  if (count_ == few) return;
  many_ = std::make_unique<BigEndian<Label>[]>(count_);
  std::copy_n(route.labels.begin(), count_, many_.get());
}

Tables::Tables(Address self) : self_(self) {
  static const auto kNoNetworks = std::make_shared<const Networks>();
  networks_ = kNoNetworks;
}

void Tables::apply(const TableUpdate& update) {
  std::visit([this](const auto& one) { change(one); }, update);
}

Networks::Owner Tables::owner_of(const IpAddress& address) const {
  using enum Networks::Owner::Kind;
  if (const std::optional<Address> node = Address::owning(address)) {
    const Networks::Owner* announced = networks_->owner_of(address, Prefix::kWholeAddress);
    if (announced != nullptr && announced->kind != kNobody) return *announced;
    return {*node == self_ ? kSelf : kPeer, *node};
  }
  if (networks_->guests && networks_->guests->holds({address, IpPrefix::kBits})) {
    const auto guest = static_cast<GuestNumber>(ipv4_of(address));
    if (const Address* peer = guests_.find(guest)) return {kPeer, *peer};
    return {guest == GuestNumber::kHost ? kSelf : kNobody};
  }
  const Networks::Owner* owner = networks_->owner_of(address);
  return owner != nullptr ? *owner : Networks::Owner{};
}

void Tables::change(const update::SetLink& link) {
  change(update::ClearLabel{link.label});
  if (link.takes_trains)
    train_limits_[{link.port, link.header.destination}] =
        link.mtu + kEthernetHeaderSize - kTrainOverhead;
  grow_to(links_, index_of(link.label) + 1);

  LinkHeader incoming = link.header;
  std::swap(incoming.source, incoming.destination);
  links_[index_of(link.label)] = {
      .header = link.header,
      .sender = sender_of(incoming),
      .max_frame_size = static_cast<uint16_t>(link.mtu + kEthernetHeaderSize),
      .port = link.port};
  index_if_queued(link.label);
  if (Diversion* diversion = diversions_.find(link.label))
    std::swap(diversion->max_frame_size, links_[index_of(link.label)].max_frame_size);
}

void Tables::change(const update::SetTunnel& tunnel) {
  change(update::ClearLabel{tunnel.label});
  tunnels_[tunnel.label].assign(tunnel.labels.begin(), tunnel.labels.end());
}

void Tables::change(const update::ClearLabel& clear) {
  tunnels_.erase(clear.label);
  if (Diversion* diversion = diversions_.find(clear.label)) diversion->max_frame_size = 0;
  if (index_of(clear.label) >= links_.size()) return;
  const LinkEntry link = std::exchange(links_[index_of(clear.label)], {});
  train_limits_.erase({link.port, link.header.destination});
  if (link_to(link.port, link.header.destination) == clear.label)
    queued_links_.erase({link.port, link.header.destination});
}

void Tables::change(const update::SetDetours& set) {
  divert(set.label, [&](Diversion& diversion) { diversion.detours = set.detours; });
}

void Tables::change(const update::SetParallelLinks& set) {
  divert(set.label, [&](Diversion& diversion) { diversion.parallel_links = set.links; });
}

void Tables::divert(Label label, absl::FunctionRef<void(Diversion&)> change) {
  if (index_of(label) >= links_.size()) return;
  uint16_t& max_frame_size = links_[index_of(label)].max_frame_size;
  const bool is_new = diversions_.find(label) == nullptr;
  Diversion& diversion = diversions_[label];
  if (is_new) std::swap(diversion.max_frame_size, max_frame_size);
  change(diversion);
  if (!diversion.detours.empty() || diversion.parallel_links != nullptr) return;
  max_frame_size = diversion.max_frame_size;
  diversions_.erase(label);
}

void Tables::change(const update::SetQueue& set) {
  queues_.erase(set.id);
  if (set.settings) queues_[set.id] = *set.settings;
  queue_ids_.clear();
  const uint32_t queued_before = std::exchange(queued_ports_, 0);
  for (const auto& [id, settings] : queues_.entries()) {
    if (!settings.exit) continue;
    // A neighbour that has restarted under another id has two for a moment.
    QueueId& known =
        queue_ids_[{settings.exit->port, settings.exit->neighbour.value_or(kWholePort)}];
    known = std::max(known, id);
    queued_ports_ |= 1U << index_of(settings.exit->port);
  }
  if (queued_ports_ == queued_before) return;
  queued_links_.clear();
  for (size_t link = 0; link < links_.size(); ++link) index_if_queued(static_cast<Label>(link));
}

void Tables::index_if_queued(Label link) {
  const LinkEntry& entry = links_[index_of(link)];
  if (entry.sender != 0 && has_queues(entry.port))
    queued_links_[{entry.port, entry.header.destination}] = link;
}

void Tables::change(const update::SetRoute& set) {
  forget_paths(set.destinations);
  routes_.set(set.destinations, RouteEntry(set.route));
  if (set.route.multipath == nullptr) return;
  Paths& paths = multipaths_[set.destinations.first()] = {{}, set.route.multipath->buckets};
  for (const Labels& way : set.route.multipath->ways)
    paths.ways.emplace_back(way.begin(), way.end());
}

void Tables::change(const update::ClearRoute& clear) {
  forget_paths(clear.destinations);
  routes_.erase(clear.destinations);
}

// Only a route to one node has several.
void Tables::forget_paths(Prefix destinations) {
  if (destinations.is_one_address()) multipaths_.erase(destinations.first());
}

void Tables::change(const update::LimitPayload& limit) {
  payload_limits_.erase(limit.peer);
  if (limit.size) payload_limits_[limit.peer] = *limit.size;
}

void Tables::change(const update::AddSession& add) {
  sessions_[add.session->local_id] = add.session;
  if (add.session->guest != GuestNumber::kNone) guests_[add.session->guest] = add.session->peer;
}

void Tables::change(const update::SendWithSession& send) {
  sending_.erase(send.peer);
  if (Session* found = session(send.id)) sending_[found->peer] = found;
}

void Tables::change(const update::ClearSession& clear) {
  const Session* found = session(clear.id);
  if (found == nullptr) return;
  if (session_to(found->peer) == found) sending_.erase(found->peer);
  sessions_.erase(clear.id);
}

}  // namespace hopstack
