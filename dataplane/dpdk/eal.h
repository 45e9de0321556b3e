// DPDK's environment, and the pool of mbufs in it. A process has one.
#pragma once

#include <memory>
#include <vector>

#include "proto/status.h"

struct rte_mempool;

namespace hopstack {

enum class Pages : uint8_t {
  kBest,  // reserved hugepages if there are any, else transparent ones
  kHuge,
  kTransparent,
  kSmall,
};

class Eal {
 public:
  struct Options {
    std::vector<std::string> pci_devices;  // which need kHuge
    Pages pages = Pages::kBest;
    unsigned mbufs = 0;
  };

  static absl::StatusOr<std::unique_ptr<Eal>> start(const Options& options);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  rte_mempool* pool() const { return pool_; }
  // Never kBest.
  Pages pages() const { return pages_; }

 private:
  explicit Eal(Pages pages) : pages_(pages) {}
  absl::Status make_pool(unsigned mbufs);
  void* map_pool_memory(size_t size);

  Pages pages_;
  rte_mempool* pool_ = nullptr;
};

}  // namespace hopstack
