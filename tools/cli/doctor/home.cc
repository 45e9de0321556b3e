#include <thread>

#include "controlplane/api/client/client.h"
#include "controlplane/host/linux/dhcp_probe.h"
#include "controlplane/host/linux/home_checks.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "tools/cli/doctor/doctor.h"

namespace hopstack {
namespace {

std::optional<std::string> find_clash_of_lan(const GatewayConfig& config) {
  for (const KernelAddress& other : kernel_addresses().value_or(std::vector<KernelAddress>())) {
    const std::string interface = interface_name(other.interface);
    if (!config.services.ipv4 || interface == config.lan) continue;
    if (auto clash = find_clash(config.services.ipv4->network, other.network, interface))
      return clash;
  }
  return std::nullopt;
}

std::optional<std::string> find_other_dhcp_server(const GatewayConfig& config) {
  if (!config.services.dhcp || !interface_state(config.lan).value_or(InterfaceState()).has_carrier)
    return std::nullopt;
  const DhcpProbe probe(config.lan);
  std::this_thread::sleep_for(DhcpProbe::kTakes);
  return probe.take_warning();
}

}  // namespace

Finding finding_from(const std::string& check, Finding::Verdict verdict,
                     const std::string& warning) {
  const size_t end = std::min(warning.rfind("; "), warning.size());
  return {check, "", verdict, warning.substr(0, end),
          warning.substr(std::min(end + 2, warning.size()))};
}

Findings examine_home(const Config& config, const std::string& control_socket) {
  const absl::StatusOr<Json> status = fetch_status(control_socket);
  Findings findings;
  for (const auto& trouble :
       {find_clash_of_lan(config.gateway), find_full_disk(config.state_dir),
        status.ok() ? std::nullopt : find_other_dhcp_server(config.gateway)}) {
    if (trouble) findings.push_back(finding_from("home", Finding::Verdict::kFault, *trouble));
  }
  for (const Json& warning : status.value_or(Json::object()).value("warnings", Json::array()))
    findings.push_back(finding_from("daemon", Finding::Verdict::kAdvice, warning));
  return findings;
}

}  // namespace hopstack
