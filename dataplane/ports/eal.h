// DPDK's environment, and the pool of mbufs in it. A process has one.
#pragma once

#include <memory>
#include <vector>

#include "proto/base/status.h"
#include "proto/planes/hardware.h"

struct rte_mempool;

namespace hopstack {

class Eal {
 public:
  struct Options {
    std::vector<std::string> pci_devices;  // which need kHugepages
    MemoryKind memory = MemoryKind::kAuto;
    unsigned mbufs = 0;
  };

  static absl::StatusOr<std::unique_ptr<Eal>> start(const Options& options);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  rte_mempool* pool() const { return pool_; }
  // Never kAuto.
  MemoryKind memory() const { return memory_; }

 private:
  explicit Eal(MemoryKind memory) : memory_(memory) {}
  absl::Status make_pool(const Options& options);
  // It stays until the process exits.
  void* take_pool_memory(size_t size);

  MemoryKind memory_;
  rte_mempool* pool_ = nullptr;
};

}  // namespace hopstack
