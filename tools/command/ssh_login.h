// The SSH login under which this process runs.
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

struct SshLogin {
  static std::optional<SshLogin> find();

  // The interface by which it comes in, as far as the host's addresses and routes tell.
  std::string interface() const;

  IpAddress client;
  SocketAddress server;
};

}  // namespace hopstack
