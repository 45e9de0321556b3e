// Any bytes as a rig or a topology file, of whichever format they seem to be.

#include "tests/fuzz/fuzz.h"
#include "tests/mesh.h"
#include "tools/lab/rig/rig_reader.h"

using namespace hopstack;

namespace {

// A few digits can ask a generator for a million nodes, which is allowed but takes its time.
bool asks_for_much(std::string_view bytes) {
  const absl::StatusOr<Yaml> document = Yaml::parse(bytes, "");
  const Yaml* generator = document.ok() ? document->find("generate") : nullptr;
  return generator != nullptr && std::ranges::any_of(generator->children(), [](const Yaml& value) {
           return value.number(40, 1e9).ok();
         });
}

}  // namespace

void fuzz_topology(ByteView input) {
  if (asks_for_much(as_text(input))) return;
  const absl::StatusOr<Rig> rig =
      parse_rig(as_text(input), "mesh", {.link_qualities = true}, no_files);
  if (!rig.ok())
    return expect(message_of(rig.status()).starts_with("mesh"), "an error names the file");
  for (const RigLink& link : rig->links) {
    for (const auto [node, port] : link.ends)
      expect(index_of(port) < rig->nodes.at(node).ports.size(), "links end at ports");
  }
  expect(rig->config_documents().size() == rig->nodes.size(), "each node has a config");
}
