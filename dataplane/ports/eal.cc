#include "dataplane/ports/eal.h"

#include <fmt/format.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_malloc.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>
#include <sys/mman.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace hopstack {
namespace {

constexpr size_t kHugepageSize = 2 << 20;
constexpr unsigned kCacheSize = 256;
constexpr unsigned kMbufSize = sizeof(rte_mbuf) + RTE_MBUF_DEFAULT_BUF_SIZE;
constexpr size_t kHeapMegabytes = 64;  // touched only as it is used

// EAL pins the thread that starts it. This pins it to where it may run anyway.
std::string allowed_cpus() {
  cpu_set_t set;
  sched_getaffinity(0, sizeof set, &set);
  std::vector<int> cpus;
  for (int cpu = 0; cpu < RTE_MAX_LCORE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
  }
  return fmt::format("({})", fmt::join(cpus, ","));
}

std::vector<std::string> arguments_for(const Eal::Options& options) {
  std::vector<std::string> arguments{"hopstackd",
                                     "--lcores=0@" + allowed_cpus(),
                                     "--no-telemetry",
                                     "--log-level=error",
                                     "--log-level=pmd.net.memif:critical",
                                     fmt::format("--file-prefix=hopstack{}", getpid())};
  if (options.memory == MemoryKind::kHugepages) {
    arguments.emplace_back("--in-memory");
  } else {
    const size_t megabytes = kHeapMegabytes + (size_t{options.mbufs} * kMbufSize >> 19);
    arguments.insert(arguments.end(),
                     {"--no-huge", "--no-shconf", "-m", std::to_string(megabytes)});
  }
  if (options.pci_devices.empty()) arguments.emplace_back("--no-pci");
  for (const std::string& device : options.pci_devices) arguments.push_back("--allow=" + device);
  return arguments;
}

size_t free_hugepage_bytes() {
  size_t bytes = 0;
  std::error_code absent;
  for (const auto& pool : std::filesystem::directory_iterator("/sys/kernel/mm/hugepages", absent)) {
    size_t count = 0;
    std::ifstream(pool.path() / "free_hugepages") >> count;
    // Its name is as in hugepages-2048kB.
    bytes += count * std::stoul(pool.path().filename().string().substr(10)) << 10;
  }
  return bytes;
}

bool has_transparent_hugepages() {
  std::string modes;
  std::getline(std::ifstream("/sys/kernel/mm/transparent_hugepage/enabled"), modes);
  return !modes.empty() && modes.find("[never]") == std::string::npos;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Eal>> Eal::start(const Options& options) {
  const bool lacks_hugepages =
      options.memory == MemoryKind::kHugepages &&
      free_hugepage_bytes() < (kHeapMegabytes << 20) + size_t{options.mbufs} * kMbufSize;
  std::vector<std::string> arguments = arguments_for(options);
  std::vector<char*> argv;
  argv.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);
  const bool started = rte_eal_init(static_cast<int>(arguments.size()), argv.data()) >= 0;
  const int error = rte_errno;
  rmdir(rte_eal_get_runtime_dir());  // which EAL makes though it has nothing to put there

  const char* advice =
      lacks_hugepages ? "; reserve hugepages, as with `sysctl vm.nr_hugepages=256`" : "";
  if (!started) {
    return failure("DPDK cannot start: {}{}", rte_strerror(error),
                   lacks_hugepages ? advice : "; its own lines above say more");
  }
  std::unique_ptr<Eal> eal(new Eal(options.memory));
  const absl::Status status = eal->make_pool(options);
  if (!status.ok()) return failure("{}{}", message_of(status), advice);
  return eal;
}

// rte_eal_cleanup() would unmap EAL's memory under its interrupt thread, which may still be seeing
// a closed memif port off. EAL has made no files, so the process's exit frees all the rest.
Eal::~Eal() { rte_mempool_free(pool_); }

// Virtual ports need no physical addresses, so their pool can be one run without gaps. That gives
// them the speed of hugepages on a machine that has reserved none: on small pages, DPDK's own pool
// has one mbuf to a page, and is a third slower. AF_XDP also
// loses the buffers that gaps push to the end.
absl::Status Eal::make_pool(const Options& options) {
  const unsigned mbufs = options.mbufs;
  const auto no_pool = [&] {
    return failure("no memory for {} packet buffers: {}", mbufs, rte_strerror(rte_errno));
  };
  if (!options.pci_devices.empty()) {
    pool_ = rte_pktmbuf_pool_create("mbufs", mbufs, kCacheSize, 0, RTE_MBUF_DEFAULT_BUF_SIZE,
                                    SOCKET_ID_ANY);
    return pool_ != nullptr ? absl::OkStatus() : no_pool();
  }
  pool_ = rte_mempool_create_empty("mbufs", mbufs, kMbufSize, kCacheSize,
                                   sizeof(rte_pktmbuf_pool_private), SOCKET_ID_ANY,
                                   RTE_MEMPOOL_F_NO_IOVA_CONTIG);
  if (pool_ == nullptr ||
      rte_mempool_set_ops_byname(pool_, rte_mbuf_best_mempool_ops(), nullptr) != 0) {
    return no_pool();
  }
  rte_pktmbuf_pool_init(pool_, nullptr);

  const size_t each = pool_->header_size + pool_->elt_size + pool_->trailer_size;
  const size_t size = RTE_ALIGN_CEIL(each * (mbufs + 1), kHugepageSize);
  void* memory = take_pool_memory(size);
  if (memory == nullptr) return failure("no memory for {} packet buffers", mbufs);
  if (rte_mempool_populate_iova(pool_, static_cast<char*>(memory),
                                reinterpret_cast<uintptr_t>(memory), size, nullptr, nullptr) < 0) {
    return no_pool();
  }
  rte_mempool_obj_iter(pool_, rte_pktmbuf_init, nullptr);
  return absl::OkStatus();
}

void* Eal::take_pool_memory(size_t size) {
  // Some drivers share the pool with another process, which takes memory that is EAL's.
  if (memory_ == MemoryKind::kHugepages || memory_ == MemoryKind::kSmallPages)
    return rte_malloc("mbufs", size, getpagesize());

  const auto map = [](size_t length, int flags) {
    return mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1,
                0);
  };
  if (memory_ == MemoryKind::kAuto) {
    memory_ = MemoryKind::kHugepages;
    constexpr int kTwoMegabytes = 21 << MAP_HUGE_SHIFT;
    if (void* memory = map(size, MAP_HUGETLB | kTwoMegabytes | MAP_POPULATE); memory != MAP_FAILED)
      return memory;
  }
  void* unaligned = map(size + kHugepageSize, 0);
  if (unaligned == MAP_FAILED) return nullptr;
  size_t room = size + kHugepageSize;
  void* memory = std::align(kHugepageSize, size, unaligned, room);
  const bool advised = madvise(memory, size, MADV_HUGEPAGE) == 0 && has_transparent_hugepages();
  memory_ = advised ? MemoryKind::kTransparentHugepages : MemoryKind::kSmallPages;
  return memory;
}

}  // namespace hopstack
