#include "controlplane/mesh/delivery/path_checks.h"

#include <fmt/format.h>

namespace hopstack {
namespace {

constexpr size_t kMaxFindingsShown = 8;
constexpr size_t kMaxNames = 256;

}  // namespace

PathChecks::PathChecks(Runtime& runtime, const Links& links, Tracer& tracer, PathChooser& protocol,
                       std::function<bool(Address)> can_probe)
    : runtime_(runtime),
      links_(links),
      tracer_(tracer),
      context_{runtime, protocol, std::move(can_probe),
               [this](Address peer) { on_confirmed(peer); },
               [this](Address peer) { checks_.erase(peer); }} {}

PathCheck* PathChecks::find(Address peer) {
  const auto found = checks_.find(peer);
  return found != checks_.end() ? &found->second : nullptr;
}

Doubts PathChecks::doubts_about(Address peer) const {
  const auto found = checks_.find(peer);
  return found != checks_.end() ? found->second.doubts() : Doubts();
}

void PathChecks::on_confirmed(Address peer) {
  const PathCheck::Finding finding = *find(peer)->finding();
  if (!names_.contains(peer) && log_lines_.take(runtime_.now))
    runtime_.outbox.log.push_back({warning_of(peer, finding), true});
  if (names_.size() >= kMaxNames) names_.clear();
  learn_name(peer);
  for (const auto& [from, to] : finding.links) learn_name(to.address());
}

void PathChecks::learn_name(Address node) {
  if (!names_[node].empty()) return;
  const auto note = [this, node](const TraceResult& trace) {
    if (trace.arrived) names_[node] = trace.hops.back().name;
  };
  tracer_.trace(node, note, true);
}

std::string PathChecks::name_of(Address node) const {
  std::string name = node == runtime_.self.address() ? runtime_.name : "";
  if (const auto known = names_.find(node); known != names_.end()) name = known->second;
  for (const Neighbour& neighbour : links_.neighbours()) {
    if (neighbour.id.address() == node) name = links_.name_of(neighbour.id);
  }
  return name.empty() ? node.to_string() : fmt::format("\"{}\"", name);
}

std::string PathChecks::warning_of(Address peer, const PathCheck::Finding& finding) const {
  if (finding.links.empty()) {
    return fmt::format(
        "data for {} is lost on its way; \"hopstack trace\" shows the nodes in doubt",
        name_of(peer));
  }
  std::vector<std::string> links;
  for (const auto& [from, to] : finding.links)
    links.push_back(fmt::format("{} to {}", name_of(from.address()), name_of(to.address())));
  return fmt::format("data for {} {}; the links in doubt are {}", name_of(peer),
                     finding.is_avoided ? "takes another path, since the best one loses it"
                                        : "is lost on its way, and no other path delivers it",
                     fmt::join(links, ", "));
}

std::vector<std::string> PathChecks::warnings() const {
  std::vector<std::string> texts;
  for (const auto& [peer, check] : checks_) {
    if (const auto finding = texts.size() < kMaxFindingsShown ? check.finding() : std::nullopt)
      texts.push_back(warning_of(peer, *finding));
  }
  return texts;
}

}  // namespace hopstack
