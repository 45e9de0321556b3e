// Control messages and handshakes into a live node, from a neighbour that holds the network key.
// Each is a real message of an earlier moment with some bytes changed, or is made of the input.

#include "tests/fuzz/fuzz.h"
#include "tests/mesh.h"

using namespace hopstack;

namespace {

// Building the mesh costs more than any message, so one input brings many.
constexpr uint64_t kMaxMessages = 200;

Bytes changed(ByteView original, ByteView& input) {
  Bytes bytes = copy_of(original);
  for (int edits = take_byte(input) % 8; edits > 0 && !bytes.empty(); --edits) {
    const size_t place = take_byte(input) % bytes.size();
    const size_t source = take_byte(input);
    if (source < 128) {
      bytes[place] = take_byte(input);
    } else if (std::max(place, source - 128) + 8 <= bytes.size()) {
      std::memmove(&bytes[place], &original[source - 128], 8);  // one node's id for another's
    }
  }
  append(bytes, take(input, take_byte(input) % 64));
  return bytes;
}

}  // namespace

void fuzz_control(ByteView input) {
  const Names protocols = protocol_names();
  Mesh mesh(
      "links: [[hostile, target], [target, c], [c, hostile], [c, d]]\n"
      "config: {publish_name: true, announce: 10.0.0.0/8, accept_routes: true}",
      protocols[take_byte(input) % protocols.size()]);
  const auto& captured = mesh.capture();
  mesh.network().start_all();
  mesh.network().run_for(600ms);
  mesh.send("hostile", mesh.packet("hostile", "target"), "target", 20ms);
  mesh.send("target", mesh.packet("target", "hostile"), "target", 20ms);
  mesh.network().drive(mesh.index("hostile"), [&](Node& node) {
    node.trace(mesh.network().now(), mesh.network().address(mesh.index("d")),
               [](const TraceResult&) {});
  });
  mesh.network().run_for(30ms);
  mesh.network().on_transmission = nullptr;

  const NetworkKeys keys(mesh.node("target").config().security.network_keys);
  const LinkHeader link = mesh.link("hostile", "target")->target().header;
  for (uint64_t count = 0; !input.empty() && count < kMaxMessages; ++count) {
    const size_t choice = take_byte(input) << 8 | take_byte(input);
    const Mesh::Transmission& model = captured[choice % captured.size()];
    if (model.opened.empty()) continue;
    const FrameHeader& header = *header_of(model.opened);
    if (const auto control = model.control()) {
      const uint8_t channel = take_byte(input);
      const Bytes message =
          channel < 200 ? changed(control->message, input) : copy_of(take(input, take_byte(input)));
      mesh.inject("hostile", "target",
                  channel < 200 ? control->channel : static_cast<Channel>(channel % 11), message);
    } else {
      Bytes head(header.payload().data(), body_of(header).data());
      head[0] += take_byte(input) / 200;
      head[4] += take_byte(input);
      Bytes frame =
          make_sealed_frame(make_header(header.kind(), header.source(), header.destination(), 0),
                            head, changed(body_of(header), input), keys.for_sending());
      store(frame.data(), link);
      mesh.network().inject_frame(mesh.index("target"), PortId{0}, frame);
    }
    const uint8_t pause = take_byte(input);
    mesh.network().run_for(pause < 248 ? pause % 4 * 1ms : pause * 1ms);
  }
  mesh.send("target", mesh.packet("target", "d"), "d", 400ms);
  expect(mesh.link_state("target", "c") == "up", "other links stay up");
}
