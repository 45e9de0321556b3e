#include "controlplane/mesh/gateway/gateway_polls.h"

#include "proto/directory.pb.h"

namespace hopstack {

void GatewayPolls::set_gateways(const std::set<Address>& gateways) {
  std::erase_if(results_, [&](const auto& entry) { return !gateways.contains(entry.first); });
  for (const Address gateway : gateways) {
    if (results_.size() < kMaxPolled && results_.try_emplace(gateway).second)
      timer_.set(runtime_.now);
  }
}

void GatewayPolls::ask() {
  for (auto& [gateway, result] : results_) {
    const bool is_in_doubt = result.unanswered > 0 && !result.is_silent();
    if (runtime_.now - result.asked < (is_in_doubt ? kInUse : interval_for_(gateway))) continue;
    result.unanswered = std::min(result.unanswered + 1, kMaxUnanswered + 1);
    if (result.is_silent()) result.health = {};
    // The count of the checks in the low bits lets a late answer count, though not for its time.
    result.check = result.unanswered == 1 ? runtime_.random.next() << 32 : result.check + 1;
    result.asked = runtime_.now;
    wire::directory::UplinkCheck check;
    check.set_id(result.check);
    routed_messages_.send(gateway, RoutedType::kUplinkCheck, as_bytes(check.SerializeAsString()));
  }
  on_news_();
  if (!results_.empty()) timer_.set(runtime_.now + kInUse);
}

bool GatewayPolls::take_answer(const RoutedMessages::RoutedMessage& routed,
                               const wire::directory::UplinkCheck& answer) {
  const auto found = results_.find(routed.from);
  if (found == results_.end() || found->second.unanswered == 0 ||
      found->second.check >> 32 != answer.id() >> 32) {
    return false;
  }
  Result& result = found->second;
  const Duration took =
      runtime_.now - result.asked + static_cast<uint32_t>(result.check - answer.id()) * kInUse;
  if (!result.is_measured() && ++result.answers < kAnswersToMeasure) result.asked = kLongAgo;
  // The least time creeps up, so that a path that has become slower shows in the end.
  result.round_trip =
      took < result.round_trip
          ? took
          : result.round_trip + std::min<Duration>((took - result.round_trip) / 64, 100us);
  result.unanswered = 0;
  result.health = {answer.ipv4(), answer.ipv6()};
  result.resolver_fails = answer.resolver_fails();
  result.hops = routed.hops;
  on_news_();
  return true;
}

}  // namespace hopstack
