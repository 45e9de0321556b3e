// The order in which frames leave their queues: deficit round robin among sources, within that
// among destinations, then among the source's devices, and then among flows. So neither a home nor
// a device gains anything by opening more flows. At each level, a class that was idle goes first,
// as in FQ-CoDel (RFC 8290).
//
// Frames are copied in, so that no backlog can starve the pool of mbufs.
#pragma once

#include "dataplane/forward/buffer.h"
#include "dataplane/queues/codel.h"
#include "dataplane/queues/pool.h"
#include "proto/planes/networks.h"
#include "proto/planes/queue.h"

namespace hopstack {

class FairQueues {
 public:
  using Index = uint16_t;
  using Key = std::array<uint64_t, 4>;  // source, destination, device and flow

  // Stands for the source of all that is not data. Beyond a first burst it gets only a small share
  // while data waits, however many nodes take part.
  static constexpr uint64_t kControl = UINT64_MAX;

  // What the next stage has to know: a frame's port and link, or the rest for a guest's packet.
  struct Metadata {
    PortId port{};
    GuestNumber guest{};
    uint16_t flow_hash = 0;
    Address peer{};
    Label link{};
  };

  struct Item {
    ByteSpan bytes() { return {room.data(), size}; }

    Time since;
    Metadata metadata;
    uint16_t size;
    Index next;
    std::array<uint8_t, BufferStorage::kCapacity> room;
  };

  // Both are good until the next call.
  struct Turn {
    Item& item;
    Codel& codel;
    bool is_last;  // of its flow
  };

  // For so many frames, in all queues together; 13,000 at most.
  explicit FairQueues(size_t capacity);
  void reserve();

  bool has_room() const { return items_.room() > 0 && classes_.room() > std::tuple_size_v<Key>; }
  size_t bytes_in(QueueId id) const;
  size_t frames_in(QueueId id) const;

  // There has to be room.
  void push(QueueId id, const Key& key, Time now, ByteView bytes, const Metadata& metadata);
  // These two are for a queue that is not empty. The second drops the oldest frame of the longest
  // flow of the source that has most queued.
  Turn pop(QueueId id);
  void shed(QueueId id);

 private:
  static constexpr Index kNone = UINT16_MAX;

  struct List {
    Index first = kNone;
    Index last = kNone;
  };

  // A queue, a source, a destination or a flow.
  struct Class {
    uint64_t key = 0;
    Index parent = kNone;
    Index previous = kNone;  // among its parent's children
    Index next = kNone;
    Index next_in_bucket = kNone;
    Index longest = kNone;  // of its children, as far as their last frames showed
    bool is_new = true;
    List new_children;
    List old_children;
    List items;
    int32_t deficit = 0;
    uint32_t bytes = 0;
    uint32_t frames = 0;
    Codel codel;
  };

  Index& bucket_for(Index parent, uint64_t key);
  Index child_for(Index parent, uint64_t key);
  Index next_child(Index parent);
  Index longest_child(Index parent) const;
  Item& take_item(Index flow);
  static int32_t price_of(const Item& item, const Class& source, Class& queue);
  List& list_of(Index child);
  void enlist(Index child, bool is_new);
  void unlist(Index child);
  void remove(Index child);

  Pool<Item> items_;
  Pool<Class> classes_;
  std::array<Index, kMaxQueues> roots_;
  std::vector<Index> buckets_;
};

}  // namespace hopstack
