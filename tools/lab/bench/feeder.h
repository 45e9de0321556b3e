// Gives a forwarder fresh frames through memif, for the cases in which it would refuse a frame that
// it has seen before. They are made beforehand, while the forwarder is paused.
#pragma once

#include "controlplane/host/linux/files.h"
#include "dataplane/ports/device.h"
#include "tools/lab/bench/time_slicing.h"

namespace hopstack {

class Feeder {
 public:
  // Adds the next frame to the end of the bytes.
  using MakeFrame = std::function<void(Bytes&)>;

  static constexpr MacAddress kServerMac{0x02, 0xfe, 0, 0, 0, 1};
  // The port of a forwarder that runs in that folder.
  static std::string server_vdev(const fs::path& folder);
  // The first call starts DPDK in this process.
  static absl::StatusOr<std::unique_ptr<Feeder>> connect(const fs::path& folder);

  // Replaces the frames that are ready with so many, or fewer if they are large.
  void prepare(const MakeFrame& make, size_t count);
  size_t prepared() const { return ends_.size(); }
  // Sends those from `first` up to `end`, as fast as they are taken. Returns how many of its bursts
  // have had to wait for room, as a share of them all.
  absl::StatusOr<double> send(size_t first, size_t end);
  std::vector<Bytes> receive();

 private:
  std::unique_ptr<Device> device_;
  Bytes frames_;
  std::vector<size_t> ends_;
};

// A forwarder that, in each turn, is fed from this thread on `cpu`. A turn fails unless all of its
// frames come out.
std::unique_ptr<Forwarder> fed_forwarder(std::unique_ptr<Forwarder> forwarder,
                                         std::unique_ptr<Feeder> feeder, Feeder::MakeFrame make,
                                         int cpu);

}  // namespace hopstack
