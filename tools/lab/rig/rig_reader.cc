#include "tools/lab/rig/rig_reader.h"

#include <numeric>
#include <sstream>

#include "controlplane/host/linux/files.h"
#include "tools/lab/rig/generators.h"
#include "tools/lab/rig/link_reader.h"
#include "tools/lab/rig/scenario_reader.h"
#include "tools/lab/topology/compression.h"
#include "tools/lab/topology/formats.h"

namespace hopstack {
namespace {

constexpr int kRigVersion = 1;
constexpr auto kRigKeys = std::to_array<std::string_view>(
    {"nodes", "links", "generate", "topology", "link_qualities", "link_defaults", "medium", "range",
     "config", "port_config", "flows", "events", "movement", "duration", "version", "wires",
     "nearest_pairs", "topology_format", "gps"});

absl::Status read_medium(const Yaml& map, std::optional<Medium>& medium) {
  if (const Yaml* value = map.find("medium")) {
    ASSIGN_OR_RETURN(const size_t index,
                     value->choice(std::array<std::string_view, 2>{"cable", "radio"}));
    medium = static_cast<Medium>(index);
  }
  return absl::OkStatus();
}

absl::Status read_generator(const Yaml& map, std::optional<Medium> medium, Rig& rig) {
  RETURN_IF_ERROR(map.expect_keys({"shape", "nodes", "width", "height", "degree", "seed"}));
  const Yaml* shape = map.find("shape");
  if (shape == nullptr)
    return map.error("\"generate\" needs a \"shape\"; {}", suggest("", kShapeNames));
  ASSIGN_OR_RETURN(const size_t index, shape->choice(kShapeNames));

  Generator generator{.shape = static_cast<Shape>(index), .seed = rig.seed, .medium = medium};
  size_t height = 0;
  RETURN_IF_ERROR(map.read("width", generator.width, 1, Rig::kMaxNodes));
  RETURN_IF_ERROR(map.read("height", height, 1, Rig::kMaxNodes));
  generator.nodes = generator.width * height;
  RETURN_IF_ERROR(map.read("nodes", generator.nodes, 2, Rig::kMaxNodes));
  RETURN_IF_ERROR(map.read("degree", generator.degree, 1, 1000));
  RETURN_IF_ERROR(map.read("seed", generator.seed, 0, INT32_MAX));
  if (height != 0 && generator.nodes != generator.width * height)
    return map.error("\"height\" needs a \"width\", and then \"nodes\" is their product");
  if (generator.nodes == 0)
    return map.error("\"generate\" needs \"nodes\", or \"width\" and \"height\"");
  return map.locate(generate(generator, rig));
}

absl::Status read_node(const Yaml& item, Rig& rig) {
  if (item.is_map()) RETURN_IF_ERROR(item.expect_keys({"name", "config", "position", "started"}));
  const Yaml* name = item.is_map() ? item.find("name") : &item;
  if (name == nullptr) return item.error("a node needs a \"name\"");
  ASSIGN_OR_RETURN(const std::string text, name->text());
  const absl::StatusOr<NodeIndex> index = rig.add_node(text);
  RETURN_IF_ERROR(name->locate(index.status()));

  RigNode& node = rig.nodes[*index];
  RETURN_IF_ERROR(item.read("started", node.started));
  if (const Yaml* config = item.find("config")) {
    RETURN_IF_ERROR(expect_config_keys(*config));
    node.config = *config;
  }
  if (const Yaml* position = item.find("position")) {
    ASSIGN_OR_RETURN(node.position, read_point(*position));
  }
  return absl::OkStatus();
}

// Where the rig lists its nodes, a name that is not among them is a slip of the pen.
absl::Status read_link(const Yaml& item, std::optional<Medium> medium, bool nodes_are_listed,
                       Rig& rig) {
  if (item.is_map()) {
    RETURN_IF_ERROR(
        item.expect_keys(with_link_keys({"between", "segment", "signalling", "medium"})));
  }
  const Yaml* segment = item.find("segment");
  const Yaml* ends = segment != nullptr ? segment : item.is_map() ? item.find("between") : &item;
  const bool joins_all = segment != nullptr && segment->text().value_or("") == "*";
  const size_t count = joins_all ? rig.nodes.size() : ends != nullptr ? ends->items().size() : 0;
  if (segment != nullptr ? count < 2 || item.find("between") != nullptr : count != 2) {
    return item.error("a link is [a, b], {{between: [a, b]}} or {{segment: [a, b, c]}}");
  }
  std::vector<NodeIndex> nodes(count);
  std::iota(nodes.begin(), nodes.end(), 0);
  if (!joins_all) {
    for (const Yaml& end : ends->items()) {
      ASSIGN_OR_RETURN(const std::string name, end.text());
      if (!nodes_are_listed) RETURN_IF_ERROR(end.locate(rig.add_node(name).status()));
    }
    ASSIGN_OR_RETURN(nodes, read_node_names(*ends, rig));
  }
  bool signalling = false;
  RETURN_IF_ERROR(item.read("signalling", signalling));
  LinkProperties properties = rig.defaults;
  RETURN_IF_ERROR(read_link_properties(item, properties));
  RETURN_IF_ERROR(read_medium(item, medium));
  if (segment != nullptr || signalling) {
    return item.locate(
        rig.add_segment(nodes, signalling ? Medium::kSignalling : Medium::kSegment, properties));
  }
  return item.locate(rig.add_link(nodes[0], nodes[1], medium.value_or(Medium::kCable), properties));
}

// That is GML's own encoding, and XML says so if it has it.
bool is_in_latin_1(std::string_view bytes) {
  const std::string start = folded(bytes.substr(0, 200));
  return start.starts_with("<?xml")
             ? start.find("iso-8859-1") != start.npos
             : start.find("graph [") != start.npos || start.find("graph\n[") != start.npos;
}

absl::StatusOr<std::string> text_in(std::string_view bytes, const std::string& file) {
  const absl::StatusOr<std::string> plain = decompressed(bytes, kMaxRigSize);
  if (!plain.ok()) return failure("{}: {}", file, message_of(plain.status()));
  absl::StatusOr<std::string> text = decode_text(*plain, file);
  if (text.ok() || !is_in_latin_1(*plain)) return text;
  return decode_text(*plain, file, "ISO-8859-1");
}

// The nodes and links that a generator or another file gives.
absl::Status read_base(const Yaml& document, std::optional<Medium> medium, TopologyOptions options,
                       const FileReader& read_file, Rig& rig) {
  const Yaml* generator = document.find("generate");
  const Yaml* topology = document.find("topology");
  if (generator != nullptr && topology != nullptr) {
    return topology->error("give either \"generate\" or \"topology\", not both");
  }
  if (generator != nullptr) return read_generator(*generator, medium, rig);
  if (topology == nullptr) return absl::OkStatus();

  ASSIGN_OR_RETURN(const std::string name, topology->text());
  rig.files.push_back(beside(rig.files.front(), name));
  const absl::StatusOr<std::string> bytes = read_file(name);
  RETURN_IF_ERROR(topology->locate(bytes.status()));
  ASSIGN_OR_RETURN(const std::string text, text_in(*bytes, name));
  options.medium = medium.value_or(options.medium);
  RETURN_IF_ERROR(document.read("link_qualities", options.link_qualities));
  RETURN_IF_ERROR(document.read("topology_format", options.format));
  return add_topology(text, name, options, rig);
}

absl::Status read_mesh(const Yaml& document, const TopologyOptions& options,
                       const FileReader& read_file, Rig& rig) {
  std::optional<Medium> medium;
  RETURN_IF_ERROR(read_medium(document, medium));
  if (const Yaml* defaults = document.find("link_defaults")) {
    RETURN_IF_ERROR(defaults->expect_keys(with_link_keys()));
    RETURN_IF_ERROR(read_link_properties(*defaults, rig.defaults));
  }
  RETURN_IF_ERROR(read_base(document, medium, options, read_file, rig));
  for (const Yaml& item : document.items_of("nodes")) RETURN_IF_ERROR(read_node(item, rig));
  if (const Yaml* range = document.find("range")) {
    if (rig.range) return range->error("a unit disk's range is 1; set its \"degree\" instead");
    ASSIGN_OR_RETURN(rig.range, range->number(0.001, 1e9));
    RETURN_IF_ERROR(range->locate(rig.link_by_range(rig.defaults)));
  }
  if (const Yaml* pairs = document.find("nearest_pairs")) {
    if (rig.range) return pairs->error("\"nearest_pairs\" cannot go with \"range\" or a unit disk");
    if (std::ranges::none_of(rig.nodes,
                             [](const RigNode& node) { return node.position.has_value(); }))
      return pairs->error("\"nearest_pairs\" needs nodes with a \"position\"");
    ASSIGN_OR_RETURN(rig.nearest_pairs, pairs->integer(1, Rig::kMaxLinks));
    RETURN_IF_ERROR(pairs->locate(rig.link_by_range(rig.defaults)));
  }
  const bool nodes_are_listed = !rig.nodes.empty();
  for (const Yaml& item : document.items_of("links")) {
    RETURN_IF_ERROR(read_link(item, medium, nodes_are_listed, rig));
  }
  if (rig.nodes.empty())
    return document.error("a rig needs \"links\", \"generate\" or \"topology\"");
  return absl::OkStatus();
}

absl::Status read_rig(const Yaml& document, const TopologyOptions& options,
                      const FileReader& read_file, Rig& rig) {
  if (const Yaml* version = document.find("version");
      version != nullptr && !version->integer(1, kRigVersion).ok()) {
    return version->error("this Hopstack reads rigs of version {}", kRigVersion);
  }
  RETURN_IF_ERROR(document.expect_keys(kRigKeys));
  RETURN_IF_ERROR(read_mesh(document, options, read_file, rig));
  if (const Yaml* config = document.find("config")) {
    RETURN_IF_ERROR(expect_config_keys(*config));
    rig.config = *config;
  }
  RETURN_IF_ERROR(document.read("wires", rig.wires));
  if (const Yaml* ports = document.find("port_config")) {
    RETURN_IF_ERROR(
        ports->expect_keys({"probe_interval", "probe_misses", "trains", "rate", "shaping"}));
    rig.port_config = *ports;
  }
  ASSIGN_OR_RETURN(rig.scenario, read_scenario(document, rig));
  return absl::OkStatus();
}

bool is_rig(const std::string& text, std::string_view file) {
  if (folded(file).ends_with(".yaml") || folded(file).ends_with(".yml")) return true;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    const size_t colon = line.find(':');
    if (colon != std::string::npos &&
        std::ranges::find(kRigKeys, line.substr(0, colon)) != kRigKeys.end()) {
      return true;
    }
  }
  return false;
}

}  // namespace

absl::StatusOr<Rig> parse_rig(std::string_view bytes, const std::string& file,
                              const TopologyOptions& options, const FileReader& read_file) {
  ASSIGN_OR_RETURN(const std::string text, text_in(bytes, file));
  Rig rig;
  rig.files = {file};
  rig.seed = options.seed;
  if (options.format.empty() && is_rig(text, inner_name(file)) && !is_of_containerlab(text)) {
    ASSIGN_OR_RETURN(const Yaml document, Yaml::parse(text, file));
    RETURN_IF_ERROR(read_rig(document, options, read_file, rig));
  } else {
    RETURN_IF_ERROR(add_topology(text, file, options, rig));
  }
  rig.finish();
  return rig;
}

absl::StatusOr<Rig> load_rig(const std::string& path, const TopologyOptions& options) {
  ASSIGN_OR_RETURN(const std::string bytes, read_file(path, kMaxRigSize));
  return parse_rig(bytes, path, options, [&](const std::string& name) {
    return read_file(beside(path, name), kMaxRigSize);
  });
}

std::vector<std::string> files_of_rig(const std::string& path) {
  // A pipe can be read only once.
  std::error_code absent;
  const absl::StatusOr<Rig> rig = fs::is_regular_file(path, absent) ? load_rig(path) : Rig();
  return rig.ok() ? rig->files : std::vector{path};
}

}  // namespace hopstack
