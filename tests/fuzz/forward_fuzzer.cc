// Any bytes into the forwarding step. The hot path must agree with the whole step.

#include "tests/dataplane/two_link_node.h"
#include "tests/fuzz/fuzz.h"

using namespace hopstack;

void fuzz_forward(ByteView input) {
  TwoLinkNode node;
  node.tables.apply(update::SetTunnel{Label{3}, {Label{4}, Label{3}}});
  node.tables.apply(update::SetTunnel{Label{4}, Labels(90, TwoLinkNode::kEast)});
  node.tables.apply(update::SetTunnel{Label{5}, {Label{5}, Label{5}}});
  node.tables.apply(update::SetRoute{TwoLinkNode::kElsewhere, {{Label{3}}, 1000, false}});

  node.tables.apply(update::SetRoute{Prefix(TwoLinkNode::kElsewhere, 48),
                                     {Labels(5, TwoLinkNode::kEast), 1000, false}});

  // The input is laid over a good frame, which gets it past the first checks.
  Bytes bytes = TwoLinkNode::frame_from_west({TwoLinkNode::kEast});
  bytes.resize(std::min(input.size(), BufferStorage::kCapacity));
  std::ranges::transform(bytes, input, bytes.begin(), std::bit_xor());

  const auto storage = std::make_unique<BufferStorage>();
  Buffer frame = storage->fill(bytes);
  const Verdict verdict = forward_received(frame, node.tables, TwoLinkNode::kFromWest);
  const bool sent = verdict.action == Verdict::Action::kSend;
  if (sent) expect(header_of(frame.bytes()) != nullptr, "a frame that is sent is whole");
  const auto other_storage = std::make_unique<BufferStorage>();
  Buffer other = other_storage->fill(bytes);
  if (node.try_hot_paths(other)) {
    expect(sent && std::ranges::equal(frame.bytes(), other.bytes().first(frame.size)),
           "both paths agree");
  }
}
