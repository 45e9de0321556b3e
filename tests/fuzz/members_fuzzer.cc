// What a revoked box can send on the channel for epochs: the exchange's own messages, changed.

#include "proto/crypto/derive_key.h"
#include "tests/fuzz/fuzz.h"
#include "tests/mesh.h"

using namespace hopstack;

void fuzz_members(ByteView input) {
  static const Invitation kFounders = Invitation::found({});
  Mesh mesh("links: [[founder, hostile]]");
  Network& network = mesh.network();
  network.config(0).security = {.invitation = kFounders};
  network.config(1).security = {
      .invitation = Invitation::issue(*kFounders.founder_key, kFounders.epoch, {}, false)};
  network.start_all();
  const auto& captured = mesh.capture();
  mesh.drive("founder", [&](Node& node, Time now) {
    expect(node.members(now)
               ->revoke(to_string(network.config(1).security.invitation->ticket.id()))
               .ok(),
           "it is revoked");
  });
  network.run_for(100ms);
  network.on_transmission = nullptr;

  const NetworkKey key = NetworkKey::of_members(derive_key("hopstack exchange", kFounders.founder));
  while (!input.empty()) {
    const Mesh::Transmission& model = captured[take_byte(input) % captured.size()];
    std::optional<ControlFrame> frame = model.control();
    if (!frame) continue;
    Bytes message = copy_of(frame->message);
    for (int edits = take_byte(input) % 4; edits > 0 && !message.empty(); --edits) {
      const size_t place = take_byte(input) * message.size() / 256;
      message[place] = take_byte(input);
    }
    append(message, take(input, take_byte(input) % 32));
    frame->message = message;
    network.inject_frame(1 - model.from, model.port, frame->encode(key));
    network.run_for(2ms);
  }
  expect(mesh.node("founder").members()->epochs().number() == 2, "only a founder starts an epoch");
  expect(!mesh.node("hostile").members()->epochs().network_key() ||
             mesh.node("hostile").members()->epochs().number() == 1,
         "the revoked box gets no key");
}
