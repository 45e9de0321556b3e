// Asks resolvers for a public name that no cache can hold.
#pragma once

#include <deque>

#include "controlplane/host/view/resolv_conf.h"
#include "proto/base/descriptor.h"

namespace hopstack {

class ResolverProbe {
 public:
  void ask(const NameServerAddresses& resolvers);
  // Those that have resolved one of the last questions since the last call.
  std::vector<IpAddress> take_answers() const;

 private:
  Descriptor socket_;
  std::deque<Bytes> questions_;
};

}  // namespace hopstack
