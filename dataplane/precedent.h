// Frames of one stream tend to follow each other, and to be alike in all that a hop looks at. So
// what try_transit() has done to one can be done to the next after a mere comparison.
#pragma once

#include "dataplane/forward.h"

namespace hopstack {

class Precedent {
 public:
  // Of a frame as it has arrived. It reads a header's worth whatever `size` is.
  Precedent(const uint8_t* frame, size_t size) : before_(load<Words>(frame)), size_(size) {}

  // Once try_transit() has made that frame ready for the link at `label`.
  void note_outcome(const uint8_t* frame, Label label) {
    const auto& header = *reinterpret_cast<const FrameHeader*>(frame);
    slot_ = sizeof header + (header.cursor - 1) * sizeof(Label);
    label_ = load<uint16_t>(bytes_of(BigEndian<Label>(label)).data());
    way_back_ = load<uint16_t>(frame + slot_);
    after_ = load<Words>(frame);
  }

  // False, with the frame as it was, unless it is like the first.
  bool repeat_on(uint8_t* frame, size_t size) const {
    if (size != size_ || load<uint64_t>(frame) != before_[0] ||
        load<uint64_t>(frame + 8) != before_[1] || load<uint64_t>(frame + 16) != before_[2] ||
        load<uint16_t>(frame + slot_) != label_) [[unlikely]] {
      return false;
    }
    std::memcpy(frame, &after_, sizeof after_);
    std::memcpy(frame + slot_, &way_back_, sizeof way_back_);
    return true;
  }

 private:
  // All of the header up to its end-to-end fields.
  using Words = std::array<uint64_t, 3>;
  static_assert(sizeof(Words) == offsetof(FrameHeader, flow_hash));

  const Words before_;
  const size_t size_;
  Words after_{};
  size_t slot_ = 0;
  uint16_t label_ = 0;
  uint16_t way_back_ = 0;
};

}  // namespace hopstack
