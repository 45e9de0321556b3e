// Google Benchmark for the forwarding step and the edge's work on each packet.
#include <benchmark/benchmark.h>
#include <sodium.h>

#include "dataplane/forward/step.h"
#include "proto/crypto/aead.h"
#include "proto/ip/packet.h"
#include "tests/dataplane/two_link_node.h"

namespace hopstack {
namespace {

constexpr size_t kFrames = 64;

// Frames are restored a batch at a time, as a port would bring them, and that is in the time too.
void step(benchmark::State& state, const TwoLinkNode& node, const Bytes& model) {
  std::vector<BufferStorage> storage(kFrames);
  std::array<Buffer, kFrames> frames;
  while (state.KeepRunningBatch(kFrames)) {
    for (size_t i = 0; i < kFrames; ++i) frames[i] = storage[i].fill(model);
    for (Buffer& frame : frames) {
      if (!node.try_hot_paths(frame)) return state.SkipWithError("the frame was not forwarded");
    }
    benchmark::ClobberMemory();
  }
}

void pop_a_label(benchmark::State& state) {
  step(state, TwoLinkNode(), TwoLinkNode::frame_from_west({TwoLinkNode::kEast}));
}
BENCHMARK(pop_a_label);

void look_up_a_route(benchmark::State& state) {
  TwoLinkNode node;
  for (uint64_t other = 1; other <= 10'000; ++other)
    node.tables.apply(update::SetRoute{Address(other << 20), {{TwoLinkNode::kWest}}});
  node.tables.apply(update::SetRoute{TwoLinkNode::kElsewhere,
                                     {Labels(state.range(0), TwoLinkNode::kEast), 1000, false}});
  step(state, node, TwoLinkNode::frame_from_west({}, TwoLinkNode::kElsewhere, 20, false));
}
BENCHMARK(look_up_a_route)->Arg(1)->Arg(8);

void seal(benchmark::State& state, Cipher cipher) {
  if (cipher == Cipher::kAes256Gcm && !has_aes_instructions())
    return state.SkipWithError("the processor has no AES instructions");
  prepare_aead();
  const AeadKey key(SecretKey(), cipher);
  Bytes text(state.range(0) + kAeadTagSize);
  for (uint64_t counter = 0; state.KeepRunning(); ++counter)
    key.seal(counter, ByteView(text).first(16), text);
  state.SetBytesProcessed(state.iterations() * state.range(0));
}
BENCHMARK_CAPTURE(seal, chacha, Cipher::kChaCha20Poly1305)->Arg(64)->Arg(512)->Arg(1400);
BENCHMARK_CAPTURE(seal, aes, Cipher::kAes256Gcm)->Arg(64)->Arg(512)->Arg(1400);

void checksum(benchmark::State& state) {
  const Bytes packet(1400, 7);
  while (state.KeepRunning()) benchmark::DoNotOptimize(Checksum().add(packet).value());
}
BENCHMARK(checksum);

}  // namespace
}  // namespace hopstack

int main(int argc, char** argv) {
  if (sodium_init() < 0) return 1;
  benchmark::Initialize(&argc, argv);
  return benchmark::RunSpecifiedBenchmarks() > 0 ? 0 : 1;
}
