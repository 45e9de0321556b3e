// GML, as the Topology Zoo, NetworkX, igraph and yEd write it.
#include "tools/lab/topology/attributes.h"
#include "tools/lab/topology/readers.h"
#include "tools/lab/topology/tokens.h"

namespace hopstack {
namespace {

// Reads up to the bracket that closes a list. Of the lists within it, only "graphics" counts, which
// has a node's position.
absl::StatusOr<Attributes> read_list(Tokens& tokens) {
  Attributes attributes;
  bool is_in_graphics = false;
  for (size_t depth = 1; depth > 0;) {
    if (tokens.take("]")) {
      --depth;
      continue;
    }
    ASSIGN_OR_RETURN(const std::string key, tokens.take_value("a key or \"]\""));
    if (tokens.take("[")) {
      if (++depth == 2) is_in_graphics = key == "graphics";
      continue;
    }
    ASSIGN_OR_RETURN(const std::string value, tokens.take_value("a value"));
    // NetworkX writes a list as its key again and again.
    if (const auto x = attributes.find({"pos"}); x && depth == 1 && key == "pos") {
      attributes.set(key, *x + "," + value);
    } else if (depth == 1 || (depth == 2 && is_in_graphics && (key == "x" || key == "y"))) {
      attributes.set(key, without_entities(value));
    }
  }
  return attributes;
}

// Links may come before their nodes, so the file is read twice.
absl::Status read_all(std::string_view text, std::string_view wanted, bool& is_directed,
                      GraphSink& sink) {
  Tokens tokens(text, false);
  while (!tokens.take("graph")) RETURN_IF_ERROR(tokens.take_value("\"graph\"").status());
  if (!tokens.take("[")) return tokens.expected("\"[\"");
  while (!tokens.take("]")) {
    const size_t line = tokens.line();
    ASSIGN_OR_RETURN(const std::string key, tokens.take_value("a key or \"]\""));
    if (!tokens.take("[")) {
      ASSIGN_OR_RETURN(const std::string value, tokens.take_value("a value"));
      if (key == "directed") is_directed = value == "1";
      continue;
    }
    ASSIGN_OR_RETURN(const Attributes item, read_list(tokens));
    if (folded(key) != wanted) continue;
    const std::optional<std::string> id = item.find({"id"});
    const std::optional<std::string> source = item.find({"source"});
    const std::optional<std::string> target = item.find({"target"});
    if (wanted == "node") {
      RETURN_IF_ERROR(
          at_line(line, id ? sink.add_node(item.as_node(*id)) : failure("a node needs an \"id\"")));
    } else {
      RETURN_IF_ERROR(at_line(line, source && target
                                        ? sink.add_link(item.as_link(*source, *target, is_directed))
                                        : failure("an edge needs a \"source\" and a \"target\"")));
    }
  }
  return tokens.is_at("graph")
             ? failure("{}: a second graph begins; give each a file", tokens.line())
             : absl::OkStatus();
}

}  // namespace

absl::Status read_gml(std::string_view text, GraphSink& sink) {
  bool is_directed = false;
  RETURN_IF_ERROR(read_all(text, "node", is_directed, sink));
  return read_all(text, "edge", is_directed, sink);
}

}  // namespace hopstack
