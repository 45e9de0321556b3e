// The files that README.md beside this one lists.
#pragma once

#include "tests/mesh.h"

namespace hopstack {

inline std::string sample(const std::string& file) {
  return source_file("tests/compatibility/v1/" + file);
}

inline KeyPair sample_identity() { return value_of(parse_identity_file(sample("identity.key"))); }

inline Config sample_config() {
  return value_of(
      read_config(value_of(Yaml::parse(sample("hopstack.yaml"), "hopstack.yaml")), no_files));
}

}  // namespace hopstack
