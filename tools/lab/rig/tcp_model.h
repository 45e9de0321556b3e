// The two ends of an endless TCP transfer, with no I/O and no clock. They number segments in place
// of bytes, and have what decides Linux's goodput: cubic, delayed and selective acknowledgements,
// loss detection by time (RFC 8985), a retransmission timeout (RFC 6298), and the undoing of a
// needless back-off (RFC 3522). There is no handshake, pacing, tail loss probe or ECN.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "tools/lab/rig/cubic.h"

namespace hopstack {

// IPv6, and TCP with timestamps.
inline constexpr size_t kTcpHeadersSize = 40 + 32;

struct SentSegment {
  Time sent;
  uint32_t number = 0;
  uint32_t padding = 0;  // so that all its bytes are set

  auto operator<=>(const SentSegment&) const = default;
};

struct TcpAck {
  struct Block {
    uint32_t first = 0;
    uint32_t end = 0;
  };

  SentSegment echo;       // the last to arrive
  uint32_t expected = 0;  // all before it have arrived
  std::array<Block, 3> blocks{};
};

class TcpSender {
 public:
  // To be called until it gives nothing: after each acknowledgement, and at the deadline.
  std::optional<SentSegment> poll(Time now);
  void take(Time now, const TcpAck& ack);
  Time next_deadline() const { return std::min(loss_deadline(), timeout_at_); }

  uint64_t retransmissions() const { return retransmissions_; }
  uint64_t timeouts() const { return timeouts_; }

 private:
  // From a loss until all that was sent before it has arrived.
  struct Recovery {
    Time began;
    uint32_t first_lost;
    uint32_t ends_at;
    std::optional<Cubic> before;  // until the first loss has proved to be one
    bool has_timed_out = false;
  };

  size_t acknowledge(TcpAck::Block block);
  void measure(Duration round_trip);
  void follow_recovery(const TcpAck& ack);
  Time loss_deadline() const;
  void lose_oldest(Time now);
  void back_off(Time now, uint32_t lost);
  void time_out(Time now);
  Duration timeout() const;

  Cubic cubic_;
  uint32_t next_number_ = 0;
  std::map<uint32_t, Time> unacknowledged_;  // and when each was last sent
  std::set<SentSegment> in_flight_;          // those of them that are not lost, oldest first
  std::set<uint32_t> lost_;
  SentSegment newest_delivered_{kLongAgo};
  std::optional<Recovery> recovery_;
  int reorderings_ = 0;

  Duration latest_round_trip_{};
  Duration least_round_trip_ = Duration::max();
  Duration round_trip_{};
  Duration variation_{};
  Time timeout_at_ = kNever;
  int doublings_ = 0;

  uint64_t retransmissions_ = 0;
  uint64_t timeouts_ = 0;
};

class TcpReceiver {
 public:
  void take(Time now, const SentSegment& segment);
  // To be called after each segment, and at the deadline.
  std::optional<TcpAck> poll(Time now);
  Time next_deadline() const { return ack_at_; }

  // How many segments the application has got.
  uint32_t delivered() const { return expected_; }

 private:
  uint32_t expected_ = 0;
  std::vector<TcpAck::Block> blocks_;  // beyond it; the one that has last grown comes last
  SentSegment last_;
  Time ack_at_ = kNever;
};

}  // namespace hopstack
