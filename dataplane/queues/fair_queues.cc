#include "dataplane/queues/fair_queues.h"

namespace hopstack {
namespace {

constexpr int32_t kQuantum = 512;
// The handshakes of 250 calls at once are still no flood.
constexpr int32_t kFloodOfControl = 64 << 10;
constexpr int32_t kPriceOfFlood = 32;
constexpr size_t kLevels = std::tuple_size_v<FairQueues::Key>;

}  // namespace

// Each frame can have four classes to itself, and idle ones linger for a round.
FairQueues::FairQueues(size_t capacity)
    : items_(capacity), classes_((kLevels + 1) * capacity + kMaxQueues), buckets_(capacity, kNone) {
  roots_.fill(kNone);
}

void FairQueues::reserve() {
  items_.reserve();
  classes_.reserve();
}

size_t FairQueues::bytes_in(QueueId id) const {
  return roots_[index_of(id)] != kNone ? classes_[roots_[index_of(id)]].bytes : 0;
}

size_t FairQueues::frames_in(QueueId id) const {
  return roots_[index_of(id)] != kNone ? classes_[roots_[index_of(id)]].frames : 0;
}

void FairQueues::push(QueueId id, const Key& key, Time now, ByteView bytes,
                      const Metadata& metadata) {
  Index& root = roots_[index_of(id)];
  if (root == kNone) {
    root = classes_.take();
    classes_[root] = {};
  }
  Index flow = root;
  for (const uint64_t part : key) flow = child_for(flow, part);

  const Index index = items_.take();
  Item& item = items_[index];
  item.since = now;
  item.metadata = metadata;
  item.size = static_cast<uint16_t>(bytes.size());
  item.next = kNone;
  copy_bytes(bytes, item.room.data());
  List& list = classes_[flow].items;
  (list.first == kNone ? list.first : items_[list.last].next) = index;
  list.last = index;

  for (Index at = flow; at != kNone; at = classes_[at].parent) {
    Class& one = classes_[at];
    one.bytes += item.size;
    ++one.frames;
    if (at == root) break;
    Index& longest = classes_[one.parent].longest;
    if (longest == kNone || classes_[longest].bytes < one.bytes) longest = at;
  }
}

FairQueues::Turn FairQueues::pop(QueueId id) {
  const Index root = roots_[index_of(id)];
  const Index source = next_child(root);
  Index flow = source;
  for (size_t level = 1; level < kLevels; ++level) flow = next_child(flow);
  Item& item = take_item(flow);
  for (Index at = flow; at != source; at = classes_[at].parent) classes_[at].deficit -= item.size;
  classes_[source].deficit -= price_of(item, classes_[source], classes_[root]);
  return {item, classes_[flow].codel, classes_[flow].frames == 0};
}

// A queue has no use for its own deficit, so that holds what control has taken beyond its share.
int32_t FairQueues::price_of(const Item& item, const Class& source, Class& queue) {
  if (source.key != kControl) {
    queue.deficit = std::max(queue.deficit - item.size / kPriceOfFlood, 0);
    return item.size;
  }
  if (queue.deficit > kFloodOfControl) return item.size * kPriceOfFlood;
  if (queue.frames > source.frames) queue.deficit += item.size;
  return item.size;
}

void FairQueues::shed(QueueId id) {
  Index at = roots_[index_of(id)];
  for (size_t level = 0; level < kLevels; ++level) at = longest_child(at);
  take_item(at);
  while (classes_[at].frames == 0 && classes_[at].parent != kNone)
    remove(std::exchange(at, classes_[at].parent));
}

FairQueues::Index& FairQueues::bucket_for(Index parent, uint64_t key) {
  return buckets_[((key ^ uint64_t{parent} << 48) * 0x9e3779b97f4a7c15 >> 40) % buckets_.size()];
}

FairQueues::Index FairQueues::child_for(Index parent, uint64_t key) {
  Index& bucket = bucket_for(parent, key);
  for (Index at = bucket; at != kNone; at = classes_[at].next_in_bucket) {
    if (classes_[at].key == key && classes_[at].parent == parent) return at;
  }
  const Index child = classes_.take();
  classes_[child] = {.key = key, .parent = parent, .next_in_bucket = bucket, .deficit = kQuantum};
  enlist(bucket = child, true);
  return child;
}

FairQueues::Index FairQueues::next_child(Index parent) {
  for (const Class& above = classes_[parent];;) {
    const Index at =
        above.new_children.first != kNone ? above.new_children.first : above.old_children.first;
    Class& child = classes_[at];
    if (child.deficit > 0 && child.frames > 0) return at;
    // An idle class waits for a round, or it could go first with every frame. A flood of new flows
    // would keep that round from ever ending.
    const bool may_linger =
        (child.is_new || child.deficit <= 0) && classes_.used() < items_.used() + items_.room();
    if (child.frames == 0 && !may_linger) {
      remove(at);
      continue;
    }
    if (child.deficit <= 0) child.deficit += kQuantum;
    unlist(at);
    enlist(at, false);
  }
}

FairQueues::Index FairQueues::longest_child(Index parent) const {
  const Class& above = classes_[parent];
  if (above.longest != kNone && classes_[above.longest].frames > 0) return above.longest;
  for (const List& list : {above.new_children, above.old_children}) {
    for (Index at = list.first; at != kNone; at = classes_[at].next) {
      if (classes_[at].frames > 0) return at;
    }
  }
  return kNone;
}

FairQueues::Item& FairQueues::take_item(Index flow) {
  Index& first = classes_[flow].items.first;
  Item& item = items_[first];
  items_.give_back(std::exchange(first, item.next));
  for (Index at = flow; at != kNone; at = classes_[at].parent) {
    classes_[at].bytes -= item.size;
    --classes_[at].frames;
  }
  return item;
}

FairQueues::List& FairQueues::list_of(Index child) {
  Class& parent = classes_[classes_[child].parent];
  return classes_[child].is_new ? parent.new_children : parent.old_children;
}

void FairQueues::enlist(Index child, bool is_new) {
  classes_[child].is_new = is_new;
  List& list = list_of(child);
  classes_[child].previous = list.last;
  classes_[child].next = kNone;
  (list.last == kNone ? list.first : classes_[list.last].next) = child;
  list.last = child;
}

void FairQueues::unlist(Index child) {
  const Class& one = classes_[child];
  List& list = list_of(child);
  (one.previous == kNone ? list.first : classes_[one.previous].next) = one.next;
  (one.next == kNone ? list.last : classes_[one.next].previous) = one.previous;
}

// For one that is empty.
void FairQueues::remove(Index child) {
  const Class& one = classes_[child];
  while (one.new_children.first != kNone) remove(one.new_children.first);
  while (one.old_children.first != kNone) remove(one.old_children.first);
  unlist(child);
  if (Index& longest = classes_[one.parent].longest; longest == child) longest = kNone;
  Index* link = &bucket_for(one.parent, one.key);
  while (*link != child) link = &classes_[*link].next_in_bucket;
  *link = one.next_in_bucket;
  classes_.give_back(child);
}

}  // namespace hopstack
