#include "dataplane/dpdk/capture.h"

#include "dataplane/dpdk/switchboard.h"

namespace hopstack {

Capture::Capture(Switchboard& board, uint32_t ports) : board_(board) {
  MessageRing<CapturedFrame>::Message left_over;
  for (const auto& mailbox : board_.mailboxes) {
    while (mailbox->captured.pop(left_over)) continue;
  }
  board_.captured_ports = ports;
}

Capture::~Capture() {
  board_.captured_ports = 0;
  board_.is_capturing = false;
}

void Capture::take(absl::FunctionRef<void(const CapturedFrame&, ByteView)> take) {
  constexpr int kMaxAtOnce = 512;
  MessageRing<CapturedFrame>::Message copy;
  for (const auto& mailbox : board_.mailboxes) {
    for (int i = 0; i < kMaxAtOnce && mailbox->captured.pop(copy); ++i)
      take(copy.header, copy.bytes());
  }
}

uint64_t Capture::missed_ever() const {
  uint64_t sum = 0;
  for (const auto& mailbox : board_.mailboxes) sum += mailbox->not_captured.get();
  return sum;
}

}  // namespace hopstack
