#include "dataplane/stages/orders.h"

#include "dataplane/ports/packet_socket.h"

namespace hopstack {

unsigned OrderStage::poll(absl::FunctionRef<void()> refresh) {
  unsigned count = 0;
  for (MessageRing<Order>::Message order; count < kBurst && context_.mailbox.orders.pop(order);
       ++count) {
    refresh();
    context_.counters.from_node.add();
    if (order.header.kind == Order::Kind::kTransmitAsTrain) {
      send_train_probe(order.header.port, order.bytes());
    } else if (rte_mbuf* mbuf = copy_into_mbuf(context_.io, order.bytes())) {
      Buffer buffer = buffer_of(mbuf);
      egress_.finish(mbuf, buffer, datapath_.from_control(order.header, buffer));
    }
  }
  return count;
}

void OrderStage::send_train_probe(PortId port, ByteView frame) {
  auto* socket = dynamic_cast<PacketSocket*>(context_.port(port).port);
  socket != nullptr && socket->send_train_probe(context_.io, frame)
      ? context_.sent[index_of(port)].add()
      : context_.counters.to_node.add();  // its failure is the answer, and no loss
}

}  // namespace hopstack
