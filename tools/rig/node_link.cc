#include <nlohmann/json.hpp>

#include "proto/base/names.h"
#include "tools/rig/topology_builder.h"

namespace hopstack {
namespace {

using Document = nlohmann::json;

const Document* member(const Document& object, std::initializer_list<std::string_view> names) {
  if (!object.is_object()) return nullptr;
  for (const std::string_view name : names) {
    for (const auto& [key, value] : object.get_ref<const Document::object_t&>()) {
      if (!value.is_null() && folded(key) == name) return &value;
    }
  }
  return nullptr;
}

std::optional<double> number_of(const Document* value) {
  if (value == nullptr) return std::nullopt;
  if (value->is_string()) return parse_number(value->get<std::string>());
  return value->is_number() ? std::optional(value->get<double>()) : std::nullopt;
}

// 7, 7.0 and "7" are one node. D3 puts the whole node where its id belongs.
std::optional<std::string> id_of(const Document* value) {
  if (value == nullptr) return std::nullopt;
  if (value->is_object()) return id_of(member(*value, {"id", "name"}));
  if (value->is_string()) return std::string(trimmed(value->get_ref<const std::string&>()));
  return value->is_number_float() ? fmt::format("{}", value->get<double>()) : value->dump();
}

LinkProperties properties_of(const Document& link, LinkProperties properties) {
  if (const auto weight = number_of(member(link, {"cost", "weight"}))) {
    properties.cost.fill(TopologyBuilder::cost_of_weight(*weight));
  }
  for (const size_t side : {0, 1}) {
    if (const auto quality = number_of(member(link, {side == 0 ? "source-tq" : "target-tq"}))) {
      properties.loss[side] = 1 - std::clamp(*quality, 0.0, 1.0);
    }
  }
  return properties;
}

// The parser itself needs no limit, but what prints or copies a value recurses.
bool nests_too_deep(std::string_view text) {
  int depth = 0;
  bool quoted = false;
  for (size_t i = 0; i < text.size() && depth <= static_cast<int>(Yaml::kMaxDepth); ++i) {
    if (text[i] == '\\') {
      ++i;
    } else if (text[i] == '"') {
      quoted = !quoted;
    } else if (!quoted) {
      depth += text[i] == '[' || text[i] == '{' ? 1 : text[i] == ']' || text[i] == '}' ? -1 : 0;
    }
  }
  return depth > static_cast<int>(Yaml::kMaxDepth);
}

absl::StatusOr<Document> parse(const std::string& text, const std::string& file) {
  if (nests_too_deep(text)) return failure("{}: it nests deeper than {}", file, Yaml::kMaxDepth);
  try {
    return Document::parse(text);
  } catch (const Document::exception& error) {
    const std::string_view message = error.what();
    return failure("{}: {}", file, printable_name(message.substr(message.find(']') + 2), 200));
  }
}

absl::Status read_graph(const Document& graph, TopologyBuilder& builder,
                        const LinkProperties& defaults) {
  const Document* links = member(graph, {"links", "edges"});
  if (links == nullptr || !links->is_array())
    return failure("it has no list called \"links\" or \"edges\"");
  std::map<std::string, bool> is_quoted;
  const auto name_of = [&](const Document* id) {
    std::optional<std::string> name = id_of(id);
    if (name && is_quoted.try_emplace(*name, id->is_string()).first->second != id->is_string()) {
      builder.count("ids written both as number and as text, taken as the same");
    }
    return name;
  };

  if (const Document* nodes = member(graph, {"nodes"}); nodes != nullptr && nodes->is_array()) {
    for (size_t i = 0; i < nodes->size(); ++i) {
      const Document& node = (*nodes)[i];
      const auto name = name_of(node.is_object() ? member(node, {"id", "name"}) : &node);
      if (!name) return failure("node {} of the list has no \"id\"", i + 1);
      RETURN_IF_ERROR(builder.list_node(*name));
    }
  }
  for (size_t i = 0; i < links->size(); ++i) {
    const Document& link = (*links)[i];
    const bool is_pair = link.is_array() && link.size() >= 2;
    const auto source = name_of(is_pair ? &link[0] : member(link, {"source", "from"}));
    const auto target = name_of(is_pair ? &link[1] : member(link, {"target", "to"}));
    if (!source || !target)
      return failure("link {} of the list lacks its \"source\" or its \"target\"", i + 1);
    RETURN_IF_ERROR(builder.add_link(*source, *target, properties_of(link, defaults)));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status read_node_link(const std::string& text, const std::string& file,
                            const TopologyOptions& options, Rig& rig) {
  ASSIGN_OR_RETURN(const Document graph, parse(text, file));
  TopologyBuilder builder(options, rig);
  const absl::Status status = read_graph(graph, builder, rig.defaults);
  return status.ok() ? builder.finish(file) : failure("{}: {}", file, message_of(status));
}

}  // namespace hopstack
