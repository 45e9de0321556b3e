// From a YAML document to a Config. Each mistake is refused with its file, its line and the fix.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/file_reader.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

// Fails if the document has a key that no config has.
absl::Status expect_config_keys(const Yaml& document);

// The name stays empty if the document gives none.
absl::StatusOr<Config> read_config(const Yaml& document, const FileReader& read_file);

}  // namespace hopstack
