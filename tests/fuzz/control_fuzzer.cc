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
  const uint64_t incarnation = mesh.link("target", "hostile")->incarnation();
  for (uint64_t counter = 1 << 20; !input.empty() && counter < (1 << 20) + kMaxMessages;
       ++counter) {
    const size_t choice = take_byte(input) << 8 | take_byte(input);
    const Bytes& model = captured[choice % captured.size()].frame;
    const NetworkKey* key = nullptr;
    Bytes frame;
    if (auto control = ControlFrame::decode(model)) {
      const uint8_t channel = take_byte(input);
      const Bytes message =
          channel < 200 ? changed(control->message, input) : copy_of(take(input, take_byte(input)));
      frame = ControlFrame{link,
                           mesh.node("hostile").id(),
                           incarnation,
                           counter,
                           channel < 200 ? control->channel : static_cast<Channel>(channel % 10),
                           message}
                  .encode(keys.for_sending());
    } else if (const auto content = open_signed_frame(model, keys);
               content && header_of(model)->kind() == FrameKind::kRoutedMessage) {
      frame = make_signed_frame(FrameKind::kRoutedMessage, header_of(model)->source(),
                                header_of(model)->destination(), changed(content->bytes, input),
                                keys.for_sending());
      reinterpret_cast<FrameHeader*>(frame.data())->link = link;
    } else if (auto handshake = HandshakeFrame::decode(model, keys, key)) {
      handshake->noise = changed(handshake->noise, input);
      handshake->initiator_id =
          static_cast<SessionId>(static_cast<uint32_t>(handshake->initiator_id) + take_byte(input));
      frame = handshake->encode(keys.for_sending());
      reinterpret_cast<FrameHeader*>(frame.data())->link = link;
    }
    mesh.network().inject_frame(mesh.index("target"), PortId{0}, frame);
    const uint8_t pause = take_byte(input);
    mesh.network().run_for(pause < 248 ? pause % 4 * 1ms : pause * 1ms);
  }
  mesh.send("target", mesh.packet("target", "d"), "d", 400ms);
  expect(mesh.link_state("target", "c") == "up", "other links stay up");
}
