// GraphML, as the Topology Zoo, NetworkX, igraph, Gephi and yEd write it.
#include <pugixml.hpp>

#include "controlplane/mesh/runtime/names.h"
#include "tools/lab/topology/attributes.h"
#include "tools/lab/topology/readers.h"

namespace hopstack {
namespace {

// Without the prefix of its namespace.
std::string_view name_of(pugi::xml_node element) {
  const std::string_view name = element.name();
  return name.substr(name.find(':') + 1);
}

// Graphs may lie within nodes, so this looks at all elements, in their order.
class Elements : public pugi::xml_tree_walker {
 public:
  bool for_each(pugi::xml_node& element) override {
    const std::string_view name = name_of(element);
    if (name == "key" || name == "graph" || name == "node" || name == "edge" || name == "hyperedge")
      by_name[name].push_back(element);
    return true;
  }

  std::map<std::string_view, std::vector<pugi::xml_node>> by_name;
};

class Keys {
 public:
  explicit Keys(const std::vector<pugi::xml_node>& keys) {
    for (const pugi::xml_node key : keys) {
      const std::string_view id = key.attribute("id").value();
      const std::string_view name = names_[id] = key.attribute("attr.name").as_string(id.data());
      const std::string_view scope = key.attribute("for").as_string("all");
      for (const pugi::xml_node child : key.children()) {
        if (name_of(child) != "default") continue;
        if (scope == "node" || scope == "all") for_nodes_.set(name, child.child_value());
        if (scope == "edge" || scope == "all") for_links_.set(name, child.child_value());
      }
    }
  }

  Attributes attributes_of(pugi::xml_node element) const {
    Attributes attributes = name_of(element) == "node" ? for_nodes_ : for_links_;
    for (const pugi::xml_node data : element.children()) {
      if (name_of(data) != "data") continue;
      const std::string_view key = data.attribute("key").value();
      attributes.set(names_.contains(key) ? names_.at(key) : key, data.child_value());
      // yEd keeps a node's label and place within its shape.
      for (const pugi::xml_node part : data.first_child().children()) {
        if (name_of(part) == "NodeLabel" && !attributes.find({"label"}))
          attributes.set("label", part.child_value());
        if (name_of(part) != "Geometry") continue;
        for (const char* axis : {"x", "y"}) attributes.set(axis, part.attribute(axis).value());
      }
    }
    return attributes;
  }

 private:
  std::map<std::string_view, std::string_view> names_;  // by id
  Attributes for_nodes_;
  Attributes for_links_;
};

}  // namespace

absl::Status read_graphml(std::string_view text, GraphSink& sink) {
  const auto at = [text](ptrdiff_t offset, const absl::Status& status) {
    return status.ok() ? status
                       : at_line(1 + std::ranges::count(text.substr(0, offset), '\n'), status);
  };
  pugi::xml_document document;
  const pugi::xml_parse_result parsed =
      document.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
  if (!parsed)
    return at(parsed.offset, failure("it is not well-formed XML: {}", parsed.description()));
  if (const std::string_view root = name_of(document.document_element()); root != "graphml")
    return failure("it is XML with the root \"{}\", and not GraphML; convert it to that",
                   printable_name(root));

  Elements elements;
  document.traverse(elements);
  if (const auto& hyperedges = elements.by_name["hyperedge"]; !hyperedges.empty())
    return at(hyperedges[0].offset_debug(),
              failure("a hyperedge cannot be read; write it as a segment in a rig"));
  if (elements.by_name["graph"].size() > 1) sink.remark("its graphs are taken together as one");
  const Keys keys(elements.by_name["key"]);
  for (const pugi::xml_node node : elements.by_name["node"]) {
    const pugi::xml_attribute id = node.attribute("id");
    RETURN_IF_ERROR(at(node.offset_debug(),
                       id.empty() ? failure("a node needs an \"id\"")
                                  : sink.add_node(keys.attributes_of(node).as_node(id.value()))));
  }
  for (const pugi::xml_node edge : elements.by_name["edge"]) {
    const pugi::xml_attribute source = edge.attribute("source");
    const pugi::xml_attribute target = edge.attribute("target");
    const bool is_directed =
        edge.attribute("directed")
            .as_bool(std::string_view(edge.parent().attribute("edgedefault").value()) ==
                     "directed");
    RETURN_IF_ERROR(
        at(edge.offset_debug(), source.empty() || target.empty()
                                    ? failure("an edge needs a \"source\" and a \"target\"")
                                    : sink.add_link(keys.attributes_of(edge).as_link(
                                          source.value(), target.value(), is_directed))));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
