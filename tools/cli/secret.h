// The network key or the invitation with which `hopstack init` puts a node into a mesh.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

// Beside the config.
inline constexpr std::string_view kKeyFile = "network.key";
inline constexpr std::string_view kInvitationFile = "invitation.key";
inline constexpr size_t kMaxSecretFileSize = 64 << 10;

struct Secret {
  // What --join or --key-file gives. Else one that is there already, so that the node stays in its
  // mesh. Else a founder's invitation if it `founds`, or a new key.
  static absl::StatusOr<Secret> choose(const std::string& config, const std::string& join,
                                       const std::string& key_file, bool founds);

  std::string_view file;
  std::string content;
  bool is_new = false;
};

}  // namespace hopstack
