// Node-link JSON, as NetworkX, D3, NetJSON, meshnet-lab and Freifunk's meshviewer write it.
#include <absl/container/flat_hash_set.h>
#include <absl/strings/numbers.h>
#include <nlohmann/json.hpp>

#include "controlplane/config/yaml.h"
#include "controlplane/mesh/runtime/names.h"
#include "tools/lab/topology/readers.h"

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

std::optional<std::string> text_of(const Document* value) {
  if (value == nullptr) return std::nullopt;
  return value->is_string() ? value->get<std::string>() : value->dump();
}

// 7, 7.0 and "7" are one node. D3 puts the whole node where its id belongs.
std::optional<std::string> id_of(const Document* value) {
  if (value == nullptr) return std::nullopt;
  if (value->is_object()) return id_of(member(*value, {"id", "node-id", "name"}));
  if (value->is_string()) return std::string(trimmed(value->get_ref<const std::string&>()));
  return value->is_number_float() ? fmt::format("{}", value->get<double>()) : value->dump();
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

absl::StatusOr<Document> parse(std::string_view text) {
  if (nests_too_deep(text)) return failure("it nests deeper than {}", Yaml::kMaxDepth);
  try {
    return Document::parse(text);
  } catch (const Document::exception& error) {
    const std::string_view message = error.what();
    return failure("{}", printable_name(message.substr(message.find(']') + 2), 200));
  }
}

const Document* id_in(const Document& node) {
  return node.is_object() ? member(node, {"id", "node-id", "name"}) : &node;
}

std::array<const Document*, 2> ends_of(const Document& link) {
  if (link.is_array() && link.size() >= 2) return {&link[0], &link[1]};
  return {member(link, {"source", "from"}), member(link, {"target", "to"})};
}

// Only meshviewer's nodes go by another name than their id.
GraphSink::Node describe(const std::string& id, const Document& node) {
  GraphSink::Node described{id};
  const bool is_of_meshviewer =
      member(node, {"id"}) == nullptr && member(node, {"node-id"}) != nullptr;
  if (is_of_meshviewer) described.label = text_of(member(node, {"hostname"})).value_or("");
  if (const Document* location = member(node, {is_of_meshviewer ? "location" : "properties"})) {
    const std::optional<double> x =
        parse_number(text_of(member(*location, {"longitude", "x"})).value_or(""));
    const std::optional<double> y =
        parse_number(text_of(member(*location, {"latitude", "y"})).value_or(""));
    if (x && y) described.position = {*x, *y};
  }
  return described;
}

std::optional<size_t> place_of(const Document* end) {
  size_t place = 0;
  return absl::SimpleAtoi(id_of(end).value_or(""), &place) ? std::optional(place) : std::nullopt;
}

// As in D3's older files: each end is a place in the list of nodes, and none is a node's id.
bool links_by_place(const Document& links, const std::vector<std::string>& ids) {
  const absl::flat_hash_set<std::string> known(ids.begin(), ids.end());
  const auto is_a_place = [&](const Document* end) {
    return place_of(end).value_or(ids.size()) < ids.size() && !known.contains(*id_of(end));
  };
  return !links.empty() && std::ranges::all_of(links, [&](const Document& link) {
    return std::ranges::all_of(ends_of(link), is_a_place);
  });
}

absl::Status read_graph(const Document& graph, GraphSink& sink) {
  const Document* links = member(graph, {"links", "edges"});
  if (links == nullptr || !links->is_array())
    return failure("it is JSON, but has no list called \"links\" or \"edges\"");
  std::map<std::string, bool> is_quoted;
  const auto name_of = [&](const Document* id) {
    std::optional<std::string> name = id_of(id);
    if (name && is_quoted.try_emplace(*name, id->is_string()).first->second != id->is_string()) {
      sink.count("ids written both as number and as text, taken as the same");
    }
    return name;
  };

  std::vector<std::string> ids;
  if (const Document* nodes = member(graph, {"nodes"}); nodes != nullptr && nodes->is_array()) {
    for (const Document& node : *nodes) {
      const auto id = name_of(id_in(node));
      if (!id) return failure("node {} of the list has no \"id\"", ids.size() + 1);
      RETURN_IF_ERROR(sink.add_node(describe(ids.emplace_back(*id), node)));
    }
  }
  const bool is_directed = text_of(member(graph, {"directed"})) == "true";
  const bool is_by_place = links_by_place(*links, ids);
  if (is_by_place) sink.remark("the links name nodes by their place in the list");
  const auto end_named = [&](const Document* end) {
    return is_by_place ? ids[*place_of(end)] : name_of(end);
  };
  for (size_t i = 0; i < links->size(); ++i) {
    const Document& link = (*links)[i];
    const std::optional<std::string> source = end_named(ends_of(link)[0]);
    const std::optional<std::string> target = end_named(ends_of(link)[1]);
    if (!source || !target)
      return failure("link {} of the list lacks its \"source\" or its \"target\"", i + 1);
    const absl::Status status = sink.add_link(
        {*source,
         *target,
         text_of(member(link, {"cost", "weight"})),
         is_directed ? GraphSink::Repeat::kOtherDirection : GraphSink::Repeat::kSameLink,
         {text_of(member(link, {"source-tq"})), text_of(member(link, {"target-tq"}))}});
    if (!status.ok()) return failure("link {} of the list: {}", i + 1, message_of(status));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status read_node_link(std::string_view text, GraphSink& sink) {
  ASSIGN_OR_RETURN(const Document document, parse(text));
  if (const Document* batadv = member(document, {"batadv"})) return read_graph(*batadv, sink);
  const Document* collection = member(document, {"collection"});
  if (collection == nullptr || !collection->is_array()) return read_graph(document, sink);
  size_t graphs = 0;
  for (const Document& part : *collection) {
    if (text_of(member(part, {"type"})).value_or("NetworkGraph") != "NetworkGraph") {
      sink.count("parts of the collection that are no graph, left out");
      continue;
    }
    if (++graphs == 2) sink.remark("its graphs are taken together as one");
    RETURN_IF_ERROR(read_graph(part, sink));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
