// Letters: short messages from one control plane to a far one, under any routing protocol. They
// are signed with the network key, but may be lost, read on the way, or replayed.
#pragma once

#include "controlplane/runtime.h"
#include "controlplane/signed_frame.h"

namespace hopstack {

// The first byte of a letter.
enum class Subject : uint8_t { kPathError = 1, kTrace = 2, kDirectory = 3, kUplinkCheck = 4 };

class Letters {
 public:
  struct Letter {
    Address from;
    Subject subject;
    ByteView body;  // within the frame
    int hops;       // that it has come
  };

  Letters(Runtime& runtime, const NetworkKeys& keys) : runtime_(runtime), keys_(keys) {}

  // It waits for a route as a packet would.
  void send(Address to, Subject subject, ByteView body, uint16_t hop_limit = kInitialHopLimit);
  // Nothing, and a counted drop, if the frame is no member's letter.
  std::optional<Letter> open(ByteView frame);

  // What a frame on its way claims to be about, if it is a letter at all.
  static std::optional<Subject> subject_of(const FrameHeader& header);

 private:
  Runtime& runtime_;
  const NetworkKeys& keys_;
};

}  // namespace hopstack
