#include "dataplane/sync/capture.h"

#include "dataplane/sync/shared_state.h"

namespace hopstack {

Capture::Capture(SharedState& shared, uint32_t ports) : shared_(shared) {
  MessageRing<CapturedFrame>::Message left_over;
  for (const auto& mailbox : shared_.mailboxes) {
    while (mailbox->captured.pop(left_over)) continue;
  }
  shared_.captured_ports = ports;
}

Capture::~Capture() {
  shared_.captured_ports = 0;
  shared_.is_capturing = false;
}

void Capture::take(absl::FunctionRef<void(const CapturedFrame&, ByteView)> take) {
  constexpr int kMaxAtOnce = 512;
  MessageRing<CapturedFrame>::Message copy;
  for (const auto& mailbox : shared_.mailboxes) {
    for (int i = 0; i < kMaxAtOnce && mailbox->captured.pop(copy); ++i)
      take(copy.header, copy.bytes());
  }
}

uint64_t Capture::missed_ever() const {
  uint64_t sum = 0;
  for (const auto& mailbox : shared_.mailboxes) sum += mailbox->not_captured.get();
  return sum;
}

}  // namespace hopstack
