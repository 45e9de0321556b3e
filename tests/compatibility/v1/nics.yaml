# Written by `hopstack nic bind`.
version: 1
without_iommu: true
nics:
  - {name: eth1, pci: "0000:03:00.0", id: "8086:125c", queues: 2, offloads: false}
  - {name: eth2, pci: "0000:04:00.0", id: "8086:125c", queues: 1, offloads: true}
