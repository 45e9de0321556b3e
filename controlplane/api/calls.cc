#include "controlplane/api/calls.h"

#include <absl/strings/match.h>
#include <fmt/format.h>

#include <condition_variable>
#include <deque>
#include <future>
#include <thread>

#include "controlplane/api/views.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

// gRPC's synchronous API does not say when a call is cancelled; it has to be asked.
constexpr Duration kLookForCancelEvery = 100ms;

// For a node that does not follow the prefixes to hear of them.
constexpr Duration kWaitForPrefixes = 2s;

// A home can also be given as in DNS.
std::string name_behind(const std::string& given, const Node& node) {
  std::set<std::string> names;
  for (const directory::Record& home :
       node.directory().watched().under({directory::Kind::kPrefixes})) {
    if (absl::EqualsIgnoreCase(home.entry.name, given)) return given;
    const std::string label = dns_label_of(home.entry.name, home.owner);
    if (given == label || given == fmt::format("{}.{}", label, kMeshDomain))
      names.insert(home.entry.name);
  }
  return names.size() == 1 ? *names.begin() : given;
}

// From the strand to a subscriber's stream.
class Deliveries {
 public:
  bool put(api::v1::Delivery delivery) {
    const std::scoped_lock lock(mutex_);
    if (queue_.size() == kMaxWaiting) return false;
    queue_.push_back(std::move(delivery));
    arrived_.notify_one();
    return true;
  }

  std::optional<api::v1::Delivery> take(Duration patience) {
    std::unique_lock lock(mutex_);
    if (!arrived_.wait_for(lock, patience, [this] { return !queue_.empty(); })) return std::nullopt;
    api::v1::Delivery first = std::move(queue_.front());
    queue_.pop_front();
    return first;
  }

 private:
  static constexpr size_t kMaxWaiting = 256;

  std::mutex mutex_;
  std::condition_variable arrived_;
  std::deque<api::v1::Delivery> queue_;
};

}  // namespace

grpc::Status refusal(const absl::Status& status) {
  return status.ok() ? grpc::Status::OK
                     : grpc::Status(grpc::FAILED_PRECONDITION, message_of(status));
}

grpc::Status run_on_strand(Strand& strand, const Strand::Action& action) {
  return strand.call(action) ? grpc::Status::OK
                             : grpc::Status(grpc::UNAVAILABLE, "the daemon is stopping");
}

template <typename Result>
grpc::Status Call::await(
    Result& result,
    const std::function<absl::Status(Node&, Time, std::function<void(const Result&)>)>& begin) {
  const auto promise = std::make_shared<std::promise<Result>>();
  std::future<Result> done = promise->get_future();
  absl::Status begun;
  const grpc::Status asked = run_on_strand(strand_, [&](Node& node, Time now) {
    begun = begin(node, now, [promise](const Result& found) { promise->set_value(found); });
  });
  if (!asked.ok() || !begun.ok()) return asked.ok() ? refusal(begun) : asked;
  while (done.wait_for(kLookForCancelEvery) != std::future_status::ready) {
    if (context_.IsCancelled()) return grpc::Status::CANCELLED;
  }
  result = done.get();
  return grpc::Status::OK;
}

// The one that this node routes to, or else the one with the smallest prefix around it.
grpc::Status Call::find_home(const IpAddress& device, Address& address) {
  std::optional<Address> home;
  for (Duration waited{}; waited < kWaitForPrefixes; waited += kLookForCancelEvery) {
    const grpc::Status asked = run_on_strand(strand_, [&](Node& node, Time now) {
      node.gateway(now).prefixes().watch();
      for (const Announcement& one : node.gateway().prefixes().announcements()) {
        if (one.prefix.holds({device, IpPrefix::kBits})) home = one.owner;
      }
      if (const std::optional<Address> in_use = node.gateway().home_of(device)) home = in_use;
    });
    if (home) address = *home;
    if (home || !asked.ok()) return asked;
    std::this_thread::sleep_for(kLookForCancelEvery);
  }
  return {grpc::NOT_FOUND,
          fmt::format("no node announces {}; `hopstack directory` lists the prefixes",
                      to_string(device))};
}

grpc::Status Call::resolve(const std::string& node, Address& address, std::string* public_key) {
  if (const std::optional<Address> given = Address::parse(node);
      given && !is_reserved_for_lans(*given)) {
    address = *given;
    return grpc::Status::OK;
  }
  grpc::Status nobody(grpc::NOT_FOUND, fmt::format("no node on the mesh is named \"{}\"", node));
  // If no node announces it, one may still be named so.
  if (const std::optional<IpAddress> device = parse_ip(node)) {
    nobody = find_home(*device, address);
    if (nobody.ok()) return nobody;
  }
  if (!is_valid_name(node))
    return {grpc::INVALID_ARGUMENT, "that is neither a node's name nor an address on the mesh"};

  directory::LookupResult found;
  const grpc::Status status =
      await<directory::LookupResult>(found, [&](Node& self, Time now, const auto& done) {
        self.directory(now).look_up(directory::record_name_of_node(name_behind(node, self)), done);
        return absl::OkStatus();
      });
  if (!status.ok()) return status;
  if (found.records.empty()) return nobody;
  address = found.records.front().owner;
  if (public_key != nullptr) *public_key = key_to_string(found.records.front().owner_key);
  if (found.records.size() == 1) return grpc::Status::OK;

  std::vector<std::string> rivals;
  for (const directory::Record& record :
       std::span(found.records).first(std::min<size_t>(found.records.size(), 8))) {
    rivals.push_back(record.owner.to_string());
  }
  return refusal(failure("{} nodes are named \"{}\"; use an address: {}", found.records.size(),
                         node, fmt::join(rivals, ", ")));
}

grpc::Status Call::trace(const api::v1::TracePathRequest& request, api::v1::Trace& reply) {
  Address destination;
  if (grpc::Status status = resolve(request.destination(), destination); !status.ok())
    return status;
  TraceResult result;
  grpc::Status status = await<TraceResult>(result, [&](Node& node, Time now, const auto& done) {
    node.trace(now, destination, done, request.end_only());
    return absl::OkStatus();
  });
  describe_trace(result, reply);
  reply.set_destination(destination.to_string());
  return status;
}

grpc::Status Call::publish(const api::v1::PublishRequest& request, api::v1::Receipt& reply) {
  Topics::Receipt receipt;
  grpc::Status status =
      await<Topics::Receipt>(receipt, [&](Node& node, Time now, const auto& done) {
        if (request.aggregate_ms() == 0)
          return node.topics(now).publish(request.topic(), request.data(), request.any(), done);
        if (request.any()) return failure("aggregated readings go to all subscribers");
        RETURN_IF_ERROR(node.aggregation(now).add(request.topic(), request.data(),
                                                  request.aggregate_ms() * 1ms));
        done({});
        return absl::OkStatus();
      });
  reply.set_subscribers(receipt.subscribers);
  for (const Address node : receipt.delivered_to) reply.add_delivered_to(node.to_string());
  for (const Address node : receipt.holders) reply.add_holders(node.to_string());
  return status;
}

grpc::Status Call::subscribe(const std::string& topic,
                             const std::function<bool(const api::v1::Delivery&)>& write) {
  const auto deliveries = std::make_shared<Deliveries>();
  const auto on_ready = [deliveries] {
    api::v1::Delivery ready;
    ready.set_ready(true);
    deliveries->put(ready);
  };
  const auto on_message = [deliveries](const Topics::Message& message) {
    api::v1::Delivery delivery;
    delivery.set_address(message.from.to_string());
    delivery.set_name(message.name);
    delivery.set_data(message.data);
    return deliveries->put(std::move(delivery));
  };

  absl::StatusOr<Topics::SubscriptionId> id;
  const grpc::Status asked = run_on_strand(strand_, [&](Node& node, Time now) {
    id = node.topics(now).subscribe(topic, {on_ready, on_message});
  });
  if (!asked.ok() || !id.ok()) return asked.ok() ? refusal(id.status()) : asked;
  while (!context_.IsCancelled()) {
    const std::optional<api::v1::Delivery> delivery = deliveries->take(kLookForCancelEvery);
    if (delivery && !write(*delivery)) break;
  }
  return run_on_strand(strand_, [&](Node& node, Time now) { node.topics(now).unsubscribe(*id); });
}

}  // namespace hopstack
