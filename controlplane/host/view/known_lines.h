// Keeps a home's lines in the state folder, so that they are closed before they have their routes
// again, as after a boot.
#pragma once

#include "controlplane/host/view/state_files.h"
#include "controlplane/host/view/zones.h"

namespace hopstack {

class KnownLines {
 public:
  explicit KnownLines(StateFiles& files);

  Interfaces all() const { return {lines_.begin(), lines_.end()}; }
  // A daemon that starts keeps only this one, so that a former VPN is not closed for good.
  Interfaces first() const { return lines_.empty() ? Interfaces() : Interfaces{lines_[0]}; }
  void keep(const Zones& zones);

 private:
  StateFiles& files_;
  std::vector<std::string> lines_;  // the home's own comes first
};

}  // namespace hopstack
