// Which of a session's recent counters have been seen.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace hopstack {

class ReplayWindow {
 public:
  // How far behind the newest a frame may arrive, as one does that has taken a slower path. That is
  // 0.7 s of full frames at 1 Gbit/s.
  static constexpr uint64_t kSize = 65472;

  // Each word is cleared when the window gets to it, so a short session touches little memory.
  ReplayWindow() { words_[0] = 0; }

  bool is_fresh(uint64_t counter) const {
    if (counter > newest_) return true;
    return newest_ - counter <= kSize && (words_[word_of(counter)] & bit_of(counter)) == 0;
  }

  // Only for a fresh counter on an authentic frame.
  void mark(uint64_t counter) {
    if (counter > newest_) {
      const uint64_t passed = std::min<uint64_t>(counter / 64 - newest_ / 64, kWords);
      for (uint64_t i = 1; i <= passed; ++i) words_[(word_of(newest_) + i) % kWords] = 0;
      newest_ = counter;
    }
    words_[word_of(counter)] |= bit_of(counter);
  }

 private:
  static constexpr uint64_t kWords = kSize / 64 + 1;
  static uint64_t word_of(uint64_t counter) { return counter / 64 % kWords; }
  static uint64_t bit_of(uint64_t counter) { return uint64_t{1} << counter % 64; }

  uint64_t newest_ = 0;
  std::array<uint64_t, kWords> words_;
};

}  // namespace hopstack
