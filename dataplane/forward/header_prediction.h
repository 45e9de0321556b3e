// Header prediction: frames of one stream tend to follow each other, and to be alike in all that a
// hop looks at. So what try_transit() has done to one can be done to the next after a mere
// comparison.
#pragma once

#include "dataplane/forward/step.h"

namespace hopstack {

// All of a header up to its end-to-end fields.
using HopFields = std::array<uint64_t, 3>;
static_assert(sizeof(HopFields) == offsetof(FrameHeader, flow_hash));

class HeaderPrediction {
 public:
  // Of a frame as it has arrived. It reads a header's worth whatever `size` is.
  HeaderPrediction(const uint8_t* frame, size_t size)
      : before_(load<HopFields>(frame)), size_(size) {}

  // Once try_transit() has made that frame ready for the link at `label`.
  void note_outcome(const uint8_t* frame, Label label) {
    const auto& header = *reinterpret_cast<const FrameHeader*>(frame);
    slot_ = sizeof header + (header.cursor - 1) * sizeof(Label);
    label_ = load<uint16_t>(bytes_of(BigEndian<Label>(label)).data());
    way_back_ = load<uint16_t>(frame + slot_);
    after_ = load<HopFields>(frame);
  }

  // False, with the frame as it was, unless it is like the first.
  bool repeat_on(uint8_t* frame, size_t size) const {
    if (size != size_ || load<uint64_t>(frame) != before_[0] ||
        load<uint64_t>(frame + 8) != before_[1] || load<uint64_t>(frame + 16) != before_[2] ||
        load<uint16_t>(frame + slot_) != label_) [[unlikely]] {
      return false;
    }
    store(frame, after_);
    store(frame + slot_, way_back_);
    return true;
  }

 private:
  const HopFields before_;
  const size_t size_;
  HopFields after_{};
  size_t slot_ = 0;
  uint16_t label_ = 0;
  uint16_t way_back_ = 0;
};

// The same for needs_route(), where destinations, hop limits and sizes differ from frame to frame.
class RoutePrediction {
 public:
  // Of a frame that needs a route.
  explicit RoutePrediction(const Buffer& frame) : alike_(load<HopFields>(frame.data)) {
    alike_[2] &= kAlikeInLastWord;
  }

  bool holds_for(const Buffer& frame) const {
    return load<uint64_t>(frame.data) == alike_[0] && load<uint64_t>(frame.data + 8) == alike_[1] &&
           (load<uint64_t>(frame.data + 16) & kAlikeInLastWord) == alike_[2] &&
           frame.header().frame_size() <= frame.size;
  }

 private:
  // The version, the flags and the kind; and the cursor and the label count.
  static constexpr uint64_t kAlikeInLastWord = 0x0000'ffff'0000'ffff;

  HopFields alike_;
};

}  // namespace hopstack
