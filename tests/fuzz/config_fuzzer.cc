// Any bytes as a config to read and to edit, a list of bound NICs, an invitation or an identity
// file.

#include "controlplane/config/bound_nics.h"
#include "controlplane/config/list_editor.h"
#include "controlplane/mesh/runtime/names.h"
#include "tests/fuzz/fuzz.h"
#include "tests/mesh.h"

using namespace hopstack;

void fuzz_config(ByteView input) {
  parse_identity_file(as_text(input)).IgnoreError();
  Invitation::parse("hopstack-invitation-1:" + std::string(as_text(input))).IgnoreError();
  if (absl::StatusOr<ListEditor> editor = ListEditor::open(as_text(input), "node.yaml");
      editor.ok()) {
    for (const char* key : {"allow", "ports"}) {
      editor->append(key, {{"to", "gateway"}}).IgnoreError();
      if (!editor->document().items_of(key).empty()) editor->remove(key, 0).IgnoreError();
    }
  }
  const absl::StatusOr<Yaml> document = Yaml::parse(as_text(input), "node.yaml");
  if (document.ok()) BoundNics::read(*document).IgnoreError();
  const auto key_file = [](const std::string&) {
    return std::string("sixteen characters or more");
  };
  const std::string error =
      message_of(document.ok() ? read_config(*document, key_file).status() : document.status());
  expect(error.empty() || error.starts_with("node.yaml:"), "an error names the file");
  expect(printable_name(error, SIZE_MAX) == error, "an error is plain text");
}
