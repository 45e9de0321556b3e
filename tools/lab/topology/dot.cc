// Graphviz's DOT. Boost.Graph's reader names no line in its errors, and bounds neither how deep
// subgraphs nest nor how many links two of them make.
#include <absl/container/flat_hash_map.h>
#include <absl/strings/str_replace.h>

#include "tools/lab/topology/attributes.h"
#include "tools/lab/topology/readers.h"
#include "tools/lab/topology/tokens.h"

namespace hopstack {
namespace {

constexpr int kMaxDepth = 32;
constexpr size_t kMaxLinks = 4'000'000;

class DotReader {
 public:
  explicit DotReader(std::string_view text) : tokens_(text, true) {}

  absl::Status read();
  absl::Status give_to(GraphSink& sink) const;

 private:
  using Nodes = std::vector<uint32_t>;
  // Any number of nodes can be given the same at once.
  using Shared = std::shared_ptr<const Attributes>;

  struct Defaults {
    Shared node = std::make_shared<Attributes>();
    Shared link = node;
    int depth = 0;
  };
  struct Link {
    uint32_t source;
    uint32_t target;
    size_t line;
    Shared attributes;
  };

  // These two return the nodes that they have named.
  absl::StatusOr<Nodes> read_statements(Defaults defaults);
  absl::Status read_statement(Defaults& defaults, Nodes& named);
  absl::StatusOr<Nodes> read_end(const Defaults& defaults);
  absl::StatusOr<Attributes> read_attributes();
  static Shared merged(Attributes earlier, const Attributes& later);
  absl::Status add_links(const std::vector<Nodes>& ends, const Shared& attributes);

  Tokens tokens_;
  bool is_strict_ = false;
  bool is_directed_ = false;
  absl::flat_hash_map<std::string, uint32_t> index_;
  std::vector<std::pair<std::string, Shared>> nodes_;
  absl::flat_hash_map<std::string, Nodes> subgraphs_;
  size_t repeated_ = 0;  // nodes of subgraphs that were opened again
  std::vector<Link> links_;
};

absl::Status DotReader::read() {
  is_strict_ = tokens_.take("strict");
  is_directed_ = tokens_.take("digraph");
  if (!is_directed_ && !tokens_.take("graph")) return tokens_.expected("\"graph\"");
  if (tokens_.is_at_value()) tokens_.advance();
  RETURN_IF_ERROR(read_statements({}).status());
  tokens_.take(";");
  return tokens_.is_at_end() ? absl::OkStatus() : tokens_.expected("the end of the file");
}

absl::StatusOr<DotReader::Nodes> DotReader::read_statements(Defaults defaults) {
  if (!tokens_.take("{")) return tokens_.expected("\"{\"");
  if (++defaults.depth > kMaxDepth)
    return failure("{}: subgraphs nest deeper than {}", tokens_.line(), kMaxDepth);
  Nodes named;
  while (!tokens_.take("}")) {
    if (!tokens_.take(";")) RETURN_IF_ERROR(read_statement(defaults, named));
  }
  std::ranges::sort(named);
  named.erase(std::unique(named.begin(), named.end()), named.end());
  return named;
}

absl::Status DotReader::read_statement(Defaults& defaults, Nodes& named) {
  if (tokens_.take("graph")) return read_attributes().status();
  if (Shared* kind = tokens_.take("node")   ? &defaults.node
                     : tokens_.take("edge") ? &defaults.link
                                            : nullptr) {
    ASSIGN_OR_RETURN(const Attributes given, read_attributes());
    *kind = merged(**kind, given);
    return absl::OkStatus();
  }
  if (Tokens ahead = tokens_; ahead.take_value("").ok() && ahead.is_at("=")) {
    tokens_.advance();
    tokens_.advance();
    return tokens_.take_value("a value").status();
  }
  std::vector<Nodes> ends;
  do {
    ASSIGN_OR_RETURN(ends.emplace_back(), read_end(defaults));
    named.insert(named.end(), ends.back().begin(), ends.back().end());
  } while (tokens_.take("--") || tokens_.take("->"));

  if (!tokens_.is_at("[")) return add_links(ends, defaults.link);
  ASSIGN_OR_RETURN(const Attributes given, read_attributes());
  if (ends.size() > 1) return add_links(ends, merged(*defaults.link, given));
  std::map<Shared, Shared> made;
  for (const uint32_t node : ends[0]) {
    Shared& own = nodes_[node].second;
    Shared& later = made[own];
    own = later = later != nullptr ? later : merged(*own, given);
  }
  return absl::OkStatus();
}

DotReader::Shared DotReader::merged(Attributes earlier, const Attributes& later) {
  earlier.merge(later);
  return std::make_shared<Attributes>(std::move(earlier));
}

absl::StatusOr<DotReader::Nodes> DotReader::read_end(const Defaults& defaults) {
  const bool is_subgraph = tokens_.take("subgraph");
  if (is_subgraph && tokens_.is_at_value()) {
    ASSIGN_OR_RETURN(const std::string name, tokens_.take_value("a name"));
    ASSIGN_OR_RETURN(const Nodes more, read_statements(defaults));
    // One that is opened again has its earlier nodes too.
    Nodes& all = subgraphs_[name];
    if ((repeated_ += all.size()) > kMaxLinks)
      return failure("{}: its subgraphs are opened again too often", tokens_.line());
    Nodes joined;
    std::ranges::set_union(all, more, std::back_inserter(joined));
    return all = joined;
  }
  if (is_subgraph || tokens_.is_at("{")) return read_statements(defaults);
  Nodes list;
  do {
    ASSIGN_OR_RETURN(const std::string id, tokens_.take_value("a node or \"}\""));
    while (tokens_.take(":")) RETURN_IF_ERROR(tokens_.take_value("a port").status());
    const auto [entry, is_new] = index_.try_emplace(id, nodes_.size());
    if (is_new) nodes_.emplace_back(id, defaults.node);
    list.push_back(entry->second);
  } while (tokens_.take(","));
  return list;
}

// In a label, \n, \l and \r end a line. One that has \N, the node's id, leaves the node that name.
absl::StatusOr<Attributes> DotReader::read_attributes() {
  Attributes attributes;
  while (tokens_.take("[")) {
    while (!tokens_.take("]")) {
      if (tokens_.take(",") || tokens_.take(";")) continue;
      ASSIGN_OR_RETURN(const std::string name, tokens_.take_value("an attribute or \"]\""));
      ASSIGN_OR_RETURN(const std::string value,
                       tokens_.take("=") ? tokens_.take_value("a value") : "true");
      const std::string text = without_entities(absl::StrReplaceAll(
          value, {{"\\\\", "\\"}, {"\\N", "\n"}, {"\\n", " "}, {"\\l", " "}, {"\\r", " "}}));
      attributes.set(name, text.find('\n') == text.npos ? text : "");
    }
  }
  return attributes;
}

absl::Status DotReader::add_links(const std::vector<Nodes>& ends, const Shared& attributes) {
  for (size_t i = 1; i < ends.size(); ++i) {
    if (links_.size() + ends[i - 1].size() * ends[i].size() > kMaxLinks)
      return failure("{}: a file in DOT can have {} links at most", tokens_.line(), kMaxLinks);
    for (const uint32_t source : ends[i - 1]) {
      for (const uint32_t target : ends[i])
        links_.push_back({source, target, tokens_.line(), attributes});
    }
  }
  return absl::OkStatus();
}

// `hopstack export` and olsrd write a link's cost as its label. olsrd also draws the links that
// have gone, and the networks that a node announces.
absl::Status DotReader::give_to(GraphSink& sink) const {
  using enum GraphSink::Repeat;
  std::vector<bool> is_network(nodes_.size());
  for (const Link& link : links_) {
    if (link.attributes->find({"label"}) == "HNA") is_network[link.target] = true;
  }
  for (size_t node = 0; node < nodes_.size(); ++node) {
    if (!is_network[node])
      RETURN_IF_ERROR(sink.add_node(nodes_[node].second->as_node(nodes_[node].first)));
  }
  for (const Link& link : links_) {
    const std::string label = link.attributes->find({"label"}).value_or("");
    if (label == "HNA" || label == "INFINITE") {
      sink.count(fmt::format("links labelled {}, left out", label));
      continue;
    }
    std::optional<std::string> weight = link.attributes->find({"cost", "weight"});
    if (!weight && parse_number(label)) weight = label;
    RETURN_IF_ERROR(at_line(
        link.line, sink.add_link({nodes_[link.source].first, nodes_[link.target].first, weight,
                                  is_directed_ ? kOtherDirection
                                  : is_strict_ ? kSameLink
                                               : kParallelLink})));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status read_dot(std::string_view text, GraphSink& sink) {
  DotReader reader(text);
  RETURN_IF_ERROR(reader.read());
  return reader.give_to(sink);
}

}  // namespace hopstack
