// containerlab's topology files, with links in their brief and their extended form.
#include "controlplane/config/yaml.h"
#include "tools/lab/topology/readers.h"

namespace hopstack {
namespace {

// "ash:eth1", or {node: ash, interface: eth1}.
std::string node_at(const Yaml& endpoint) {
  const Yaml* node = endpoint.is_map() ? endpoint.find("node") : &endpoint;
  const std::string text = node != nullptr ? node->text().value_or("") : "";
  return text.substr(0, text.find(':'));
}

bool is_outside(const std::string& node) {
  return node == "host" || node == "mgmt-net" || node == "macvlan";
}

}  // namespace

absl::Status read_containerlab(std::string_view text, GraphSink& sink) {
  // Without a file's name, its errors begin with a colon and their line.
  const absl::StatusOr<Yaml> document = Yaml::parse(text, "");
  if (!document.ok()) return failure("{}", trimmed(message_of(document.status()).substr(1)));
  const Yaml* topology = document->find("topology");
  const Yaml* nodes = topology != nullptr ? topology->find("nodes") : nullptr;
  if (nodes == nullptr || !nodes->is_map())
    return failure("containerlab's \"topology\" needs a map of \"nodes\"");
  for (const Yaml& node : nodes->children()) RETURN_IF_ERROR(sink.add_node({node.key()}));

  size_t number = 0;
  for (const Yaml& link : topology->items_of("links")) {
    const std::span<const Yaml> ends = link.items_of("endpoints");
    ++number;
    if (link.find("endpoint") == nullptr && ends.size() != 2)
      return failure("link {} of the list needs two \"endpoints\"", number);
    if (ends.empty() || is_outside(node_at(ends.front())) || is_outside(node_at(ends.back()))) {
      sink.count("links that lead out of the lab, left out");
      continue;
    }
    RETURN_IF_ERROR(sink.add_link(
        {node_at(ends.front()), node_at(ends.back()), {}, GraphSink::Repeat::kParallelLink}));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
