#include "dataplane/forward/tables.h"

#include "proto/wire/train.h"

namespace hopstack {

RouteEntry::RouteEntry(const Route& route)
    : mtu(route.mtu),
      first_hop(route.whole_path || route.labels.empty() ? Label::kNone : route.labels.front()),
      whole_path(route.whole_path),
      report_use(route.report_use),
      count_(static_cast<uint8_t>(route.labels.size())) {
  const size_t few = std::min<size_t>(count_, last_.size());
  std::copy_n(route.labels.end() - static_cast<ptrdiff_t>(few), few, last_.end() - few);
  if (count_ == few) return;
  many_ = std::make_unique<BigEndian<Label>[]>(count_);
  std::copy_n(route.labels.begin(), count_, many_.get());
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
    if (const Address* peer = find(guests_, guest)) return {kPeer, *peer};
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
  if (links_.size() <= index_of(link.label)) links_.resize(index_of(link.label) + 1);

  LinkHeader incoming = link.header;
  std::swap(incoming.source, incoming.destination);
  links_[index_of(link.label)] = {
      .header = link.header,
      .sender = sender_of(incoming),
      .max_frame_size = static_cast<uint16_t>(link.mtu + kEthernetHeaderSize),
      .port = link.port};
  if (const auto bypass = bypasses_.find(link.label); bypass != bypasses_.end())
    std::swap(bypass->second.max_frame_size, links_[index_of(link.label)].max_frame_size);
}

void Tables::change(const update::SetTunnel& tunnel) {
  change(update::ClearLabel{tunnel.label});
  tunnels_[tunnel.label].assign(tunnel.labels.begin(), tunnel.labels.end());
}

void Tables::change(const update::ClearLabel& clear) {
  tunnels_.erase(clear.label);
  if (const auto bypass = bypasses_.find(clear.label); bypass != bypasses_.end())
    bypass->second.max_frame_size = 0;
  if (index_of(clear.label) >= links_.size()) return;
  const LinkEntry link = std::exchange(links_[index_of(clear.label)], {});
  train_limits_.erase({link.port, link.header.destination});
}

void Tables::change(const update::SetDetours& set) {
  if (index_of(set.label) >= links_.size()) return;
  uint16_t& max_frame_size = links_[index_of(set.label)].max_frame_size;
  if (const auto old = bypasses_.extract(set.label)) max_frame_size = old.mapped().max_frame_size;
  if (!set.detours.empty()) bypasses_[set.label] = {set.detours, std::exchange(max_frame_size, 0)};
}

void Tables::change(const update::SetRoute& set) {
  routes_.set(set.destinations, RouteEntry(set.route));
}

void Tables::change(const update::ClearRoute& clear) { routes_.erase(clear.destinations); }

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
