// Looks at the machine for what would keep a config from working well. It changes nothing.
#pragma once

#include "controlplane/config/config.h"

namespace hopstack {

struct Finding {
  enum class Verdict : uint8_t { kOk, kAdvice, kFault };

  std::string check;
  std::string subject;  // a port or an interface, if it is about one
  Verdict verdict;
  std::string found;
  std::string remedy;
};
using Findings = std::vector<Finding>;

// Hugepages, the IOMMU and the drivers of PCI ports.
Findings examine_hardware(const Config& config);
// The TAP, kernel interfaces with their offloads and MTUs, and what a gateway needs.
Findings examine_network(const Config& config);
// What the daemon at that socket warns of. Without one, those troubles that show beforehand.
Findings examine_home(const Config& config, const std::string& control_socket);

// Of a text that ends with its remedy, after a semicolon.
Finding finding_from(const std::string& check, Finding::Verdict verdict,
                     const std::string& warning);

}  // namespace hopstack
