#include "tools/lab/rig/topology_builder.h"

#include <absl/strings/ascii.h>
#include <utf8proc.h>

#include <cmath>
#include <map>

#include "controlplane/mesh/runtime/names.h"
#include "tools/lab/topology/compression.h"
#include "tools/lab/topology/formats.h"

namespace hopstack {
namespace {

// A letter with an accent can be one character or two.
std::string composed(const std::string& id) {
  if (std::ranges::all_of(id, absl::ascii_isascii)) return id;
  const std::unique_ptr<uint8_t, decltype(&std::free)> made(
      utf8proc_NFC(reinterpret_cast<const uint8_t*>(id.c_str())), std::free);
  return made != nullptr ? reinterpret_cast<const char*>(made.get()) : id;
}

class TopologyBuilder : public GraphSink {
 public:
  TopologyBuilder(const TopologyOptions& options, Rig& rig) : options_(options), rig_(rig) {}

  absl::Status add_node(const Node& node) override;
  absl::Status add_link(const Link& link) override;
  void remark(const std::string& text) override { rig_.remarks.push_back(text); }
  void count(const std::string& oddity) override { ++oddities_[oddity]; }
  absl::Status finish();

 private:
  absl::StatusOr<NodeIndex> node_for(const Node& node, bool is_listed);
  std::string name_for(const Node& node);
  absl::StatusOr<double> number_within(const std::string& text, std::string_view what, double least,
                                       double most);
  absl::StatusOr<LinkProperties> properties_of(const Link& link);

  const TopologyOptions& options_;
  Rig& rig_;
  bool has_node_list_ = false;
  absl::flat_hash_map<std::string, NodeIndex> by_id_;
  absl::flat_hash_map<NodePair, size_t> linked_;
  std::map<std::string, size_t> oddities_;
};

absl::Status TopologyBuilder::add_node(const Node& node) {
  has_node_list_ = true;
  return node_for(node, true).status();
}

absl::StatusOr<NodeIndex> TopologyBuilder::node_for(const Node& node, bool is_listed) {
  const auto [known, is_new] = by_id_.try_emplace(composed(node.id));
  if (!is_new) {
    if (is_listed) count("nodes listed again, taken once");
    return known->second;
  }
  if (has_node_list_ && !is_listed) count("nodes named only in links, added");
  ASSIGN_OR_RETURN(known->second, rig_.add_node(name_for(node)));
  constexpr double kFarthest = 1e9;
  if (const auto at = node.position;
      at && std::max(std::abs((*at)[0]), std::abs((*at)[1])) <= kFarthest)
    rig_.nodes[known->second].position = Point{(*at)[0], (*at)[1]};
  return known->second;
}

std::string TopologyBuilder::name_for(const Node& node) {
  const std::string wanted = node.label.empty() ? node.id : printable_name(node.label, SIZE_MAX);
  if (wanted != printable_name(wanted, SIZE_MAX)) return wanted;
  if (wanted.size() > kMaxNameSize) count("names that are too long, cut short");
  std::string name = printable_name(wanted);
  if (rig_.find(name)) count("names that another node has too, given a number");
  for (size_t number = rig_.nodes.size(); rig_.find(name); ++number) {
    const std::string suffix = fmt::format("-{}", number);
    name = printable_name(wanted, kMaxNameSize - suffix.size()) + suffix;
  }
  return name;
}

absl::StatusOr<double> TopologyBuilder::number_within(const std::string& text,
                                                      std::string_view what, double least,
                                                      double most) {
  const std::optional<double> number = parse_number(text);
  if (!number)
    return failure("the {} is not a number, but \"{}\"; write it as in 0.5", what,
                   printable_name(trimmed(text)));
  if (*number < least || *number > most)
    count(fmt::format("links whose {} is out of the range from {} to {}, taken as the nearer end",
                      what, least, most));
  return std::clamp(*number, least, most);
}

absl::StatusOr<LinkProperties> TopologyBuilder::properties_of(const Link& link) {
  LinkProperties properties = rig_.defaults;
  if (!options_.link_qualities) return properties;
  if (!link.weight && !link.delivery[0] && !link.delivery[1])
    count("links that have no weight or quality, given the default");
  if (link.weight) {
    ASSIGN_OR_RETURN(const double hops, number_within(*link.weight, "weight", 0.1, 1000));
    properties.cost.fill(static_cast<Cost>(std::lround(hops * kHopCost)));
  }
  for (size_t side = 0; side < 2; ++side) {
    const std::optional<std::string>& delivery = link.delivery[side];
    if (!delivery) continue;
    ASSIGN_OR_RETURN(const double share, number_within(*delivery, "quality", 0, 1));
    properties.loss[side] = 1 - share;
  }
  return properties;
}

absl::Status TopologyBuilder::add_link(const Link& link) {
  ASSIGN_OR_RETURN(const NodeIndex source, node_for({link.source}, false));
  ASSIGN_OR_RETURN(const NodeIndex target, node_for({link.target}, false));
  ASSIGN_OR_RETURN(const LinkProperties properties, properties_of(link));
  if (source == target) {
    count("links from a node to itself, left out");
    return absl::OkStatus();
  }
  const auto [earlier, is_new] =
      linked_.try_emplace(std::minmax(source, target), rig_.links.size());
  if (is_new) return rig_.add_link(source, target, options_.medium, properties);

  RigLink& first = rig_.links[earlier->second];
  const bool has_ports =
      std::max(rig_.nodes[source].ports.size(), rig_.nodes[target].ports.size()) < kMaxPorts;
  if (link.repeat == Repeat::kOtherDirection && first.ends[1].node == source) {
    first.properties.cost[1] = properties.cost[0];
  } else if (link.repeat == Repeat::kParallelLink && has_ports) {
    count("parallel links, kept as cables");
    return rig_.add_link(source, target, Medium::kCable, properties);
  } else if (properties.cost[0] != first.properties.cost[first.ends[0].node == source ? 0 : 1]) {
    count("links listed again with another weight, taken as first listed");
  } else {
    count("links listed again, taken once");
  }
  return absl::OkStatus();
}

absl::Status TopologyBuilder::finish() {
  if (linked_.empty()) return failure("it has no links");
  for (const RigNode& node : rig_.nodes) {
    if (node.ports.empty()) count("nodes without links, kept but in no pair");
  }
  for (const auto& [oddity, times] : oddities_) remark(fmt::format("{}: {}", oddity, times));
  return absl::OkStatus();
}

absl::Status read_into(std::string_view text, const std::string& file,
                       const TopologyOptions& options, Rig& rig) {
  constexpr ptrdiff_t kMaxLines = 12'000'000;
  if (std::ranges::count(text, '\n') > kMaxLines)
    return failure("it has more than {} lines", kMaxLines);
  ASSIGN_OR_RETURN(const TopologyFormat* format, options.format.empty()
                                                     ? format_of(text, inner_name(file))
                                                     : format_named(options.format));
  rig.topology_format = format->title;
  TopologyBuilder builder(options, rig);
  RETURN_IF_ERROR(format->read(text, builder));
  return builder.finish();
}

}  // namespace

absl::Status add_topology(std::string_view text, const std::string& file,
                          const TopologyOptions& options, Rig& rig) {
  const absl::Status status = read_into(text, file, options, rig);
  if (status.ok()) return status;
  const std::string message = message_of(status);
  return failure(
      "{}:{}{}{}", file, absl::ascii_isdigit(message[0]) ? "" : " ", message,
      rig.topology_format.empty() ? "" : fmt::format(" (read as {})", rig.topology_format));
}

}  // namespace hopstack
