// Any bytes as a config, a list of bound NICs or an identity file.

#include "controlplane/config/bound_nics.h"
#include "proto/base/names.h"
#include "tests/fuzz/fuzz.h"
#include "tests/mesh.h"

using namespace hopstack;

void fuzz(ByteView input) {
  parse_identity_file(as_text(input)).IgnoreError();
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
