// Troubles of a home that both the daemon and `hopstack doctor` look for. Each is worded with its
// remedy after a semicolon.
#pragma once

#include "controlplane/host/linux/files.h"
#include "proto/ip/addresses.h"

namespace hopstack {

std::optional<std::string> find_full_disk(const fs::path& state_dir);

// `elsewhere` is a network of the interface `other`.
std::optional<std::string> find_clash(const IpPrefix& lan, const IpPrefix& elsewhere,
                                      const std::string& other);

}  // namespace hopstack
