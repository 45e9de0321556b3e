// Which of a link's last probes have been answered. That is all that an idle link shows of its
// loss.
#pragma once

#include <cstdint>

namespace hopstack {

// How often a control frame is sent over a link that loses this share of its probes.
int copies_for(double loss);

class ProbeLoss {
 public:
  static constexpr int kWindow = 64;

  // The probes that went before this one, and after the last that was answered, count as lost.
  void on_answer(int lost_before);
  // One of those has only been overtaken. It went `age` probes before the last that was answered.
  void on_late_answer(uint64_t age);
  // Those that a full queue has dropped add nothing to the cost, or routes would swing with the
  // load.
  void excuse_last_few();

  double share() const { return judged_ > 0 ? 1.0 * lost() / judged_ : 0; }
  bool is_lossy() const { return lost() >= 2; }
  double known_share() const { return is_lossy() ? share() : 0; }
  // The share that counts against the link.
  double blamed() const;
  // How many were lost in a row before the last that has been answered.
  int last_gap() const;

  bool has_enough() const { return judged_ >= kEnough; }
  bool is_in_doubt() const { return lost() > 0 && judged_ < kWindow; }
  // How many in a row go unanswered by chance with no more than these odds.
  int allowed_misses(int least, double odds) const;
  // The odds that so many in a row have been answered by chance, and the loss goes on.
  double odds_of_lasting() const;

 private:
  static constexpr int kEnough = 16;

  int lost() const;
  int not_excused() const;
  void judge();

  uint64_t answered_ = 0;  // the lowest bit is the newest probe's
  uint64_t excused_ = 0;
  int judged_ = 0;  // up to kWindow
  bool counts_ = false;
};

}  // namespace hopstack
