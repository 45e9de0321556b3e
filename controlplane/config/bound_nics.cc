#include "controlplane/config/bound_nics.h"

#include "controlplane/config/port_reader.h"

namespace hopstack {
namespace {

absl::StatusOr<BoundNic> read_nic(const Yaml& item) {
  RETURN_IF_ERROR(item.expect_keys({"name", "pci", "id", "queues", "offloads"}));
  const Yaml* name = item.find("name");
  const Yaml* pci = item.find("pci");
  if (name == nullptr || pci == nullptr || item.find("id") == nullptr)
    return item.error("a NIC needs \"name\", \"pci\" and \"id\"");
  BoundNic nic;
  ASSIGN_OR_RETURN(nic.name, read_interface_name(*name));
  ASSIGN_OR_RETURN(nic.pci, read_pci_address(*pci));
  if (nic.pci.find(',') != std::string::npos) return pci->error("\"pci\" takes no arguments here");
  RETURN_IF_ERROR(item.read("id", nic.id));
  RETURN_IF_ERROR(item.read("queues", nic.queues, 1, kMaxQueuesPerPort));
  RETURN_IF_ERROR(item.read("offloads", nic.offloads));
  return nic;
}

}  // namespace

absl::StatusOr<BoundNics> BoundNics::read(const Yaml& document) {
  int version = 0;
  RETURN_IF_ERROR(document.read("version", version, 1, INT32_MAX));
  if (version != 1) return document.error("this release reads only \"version: 1\" of this file");
  RETURN_IF_ERROR(document.expect_keys({"version", "nics", "without_iommu"}));
  BoundNics all;
  RETURN_IF_ERROR(document.read("without_iommu", all.without_iommu));
  for (const Yaml& item : document.items_of("nics")) {
    ASSIGN_OR_RETURN(BoundNic nic, read_nic(item));
    if (std::ranges::count(all.nics, nic.name, &BoundNic::name) +
            std::ranges::count(all.nics, nic.pci, &BoundNic::pci) >
        0) {
      return item.error("{} or {} is listed twice", nic.name, nic.pci);
    }
    if (all.nics.size() == kMaxPorts) return item.error("there can be {} NICs at most", kMaxPorts);
    all.nics.push_back(std::move(nic));
  }
  return all;
}

std::string BoundNics::to_string() const {
  Yaml list;
  for (const BoundNic& nic : nics) {
    Yaml item;
    for (const auto& [key, value] : {std::pair("name", nic.name),
                                     {"pci", nic.pci},
                                     {"id", nic.id},
                                     {"queues", std::to_string(nic.queues)},
                                     {"offloads", fmt::format("{}", nic.offloads)}}) {
      item.set(key, Yaml(value));
    }
    list.push(std::move(item));
  }
  Yaml document;
  document.set("version", Yaml("1"));
  document.set("without_iommu", Yaml(fmt::format("{}", without_iommu)));
  document.set("nics", std::move(list));
  return "# Written by `hopstack nic bind`.\n" + document.to_string();
}

absl::Status add_to_config(const BoundNic& nic, Config& config) {
  std::vector<PortConfig>& ports = config.ports;
  if (std::ranges::count(ports, nic.pci, &PortConfig::device_name) > 0) return absl::OkStatus();
  auto port = std::ranges::find_if(ports, [&](const PortConfig& one) {
    return one.kind == PortKind::kInterface && one.device == nic.name;
  });
  if (port == ports.end()) {
    if (ports.size() == kMaxPorts)
      return failure("with {}, there are more than {} ports", nic.name, kMaxPorts);
    port = ports.insert(ports.end() - (config.udp_port() ? 1 : 0), {.mesh = false});
  }
  port->kind = PortKind::kPci;
  port->device = nic.pci;
  port->queues = nic.queues;
  port->offloads &= nic.offloads;
  port->optional = false;
  port->twin = nic.name;
  port->is_named_by_twin = true;
  return absl::OkStatus();
}

}  // namespace hopstack
