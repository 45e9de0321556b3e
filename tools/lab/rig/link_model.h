// What a link does to frames, with no I/O and no clock. The simulator and the lab both run it.
//
// A frame meets the MTU, the losses and the policer; waits in its direction's queue, beside any
// cross traffic; takes its time at the rate; and then meets the delay and all that varies it.
// Stalls and swings depend on the seed and the time alone, so two programs meet the same ones.
#pragma once

#include <any>
#include <list>
#include <map>

#include "proto/base/bytes.h"
#include "tools/lab/rig/cross_traffic.h"
#include "tools/lab/rig/link_properties.h"

namespace hopstack {

class LinkModel {
 public:
  struct Frame {
    Bytes bytes;
    std::any note;  // the caller's, which goes along
  };

  // `usual_delay` counts where the properties have none. No time may come before Time(), or before
  // one that has been given.
  LinkModel(const LinkProperties& properties, Dice dice, Time now, Duration usual_delay = {});

  const LinkProperties& properties() const { return properties_; }
  // Frames that wait in the queue stay there.
  void change(Time now, const LinkProperties& properties);

  void send(Time now, size_t side, Frame frame);
  // Hands over the frames that have arrived, each with the side that sent it.
  void deliver(Time now, absl::FunctionRef<void(size_t side, Frame)> take);
  // No frame arrives before this.
  Time next_deadline() const;
  size_t frames_held() const;

 private:
  struct Queued {
    Frame frame;
    std::optional<CrossTraffic::Packet> of_others;

    size_t size() const { return of_others ? CrossTraffic::kFrameSize : frame.bytes.size(); }
  };

  struct Direction {
    std::list<Queued> queue;
    size_t queued_bytes = 0;
    size_t own_frames = 0;  // in the queue
    Time sent_by = kNever;  // while the first of the queue is being sent
    Time policed_until = kLongAgo;
    Time last_arrival = kLongAgo;
    std::unique_ptr<CrossTraffic> others;
  };

  const Impairments& impairments() const;
  Duration delay() const { return properties_.delay.value_or(usual_delay_); }
  Rate rate_at(Time now, size_t side) const;
  Time after_stall(Time now) const;

  void advance(Time now);
  bool loses(size_t side, ByteView frame);
  bool polices(Time now, size_t side, size_t size);
  void enqueue(Time now, size_t side, Queued queued);
  void begin_sending(Time now, size_t side);
  void finish_sending(Time now, size_t side);
  void propagate(Time now, size_t side, Frame frame);

  LinkProperties properties_;
  const Duration usual_delay_;
  const Dice stall_dice_;
  const Dice swing_dice_;
  Dice dice_;
  Time advanced_to_;
  std::array<Direction, 2> directions_;
  std::multimap<Time, std::pair<size_t, Frame>> arrivals_;
};

}  // namespace hopstack
