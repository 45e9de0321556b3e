// Passes epochs and their keys from neighbour to neighbour. It needs no link and no network key,
// so it also serves a box that was off while the key changed.
//
// Nodes broadcast which epochs they have. One that hears of a new one asks for it in a Noise
// handshake, and shows its ticket there. The frames are sealed with a key that all who were ever
// invited can derive, which keeps only strangers out.
#pragma once

#include "controlplane/mesh/keys/invitation.h"
#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/runtime/retry.h"
#include "controlplane/mesh/sessions/noise.h"

namespace hopstack {

namespace wire::members {
class Exchange;
class Grant;
}  // namespace wire::members

class EpochExchange {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    virtual const Epochs& epochs() const = 0;
    virtual const std::string& claim() const = 0;
    virtual wire::members::Grant grant_for(const Ticket& ticket) const = 0;
    virtual void on_grant(const wire::members::Grant& grant) = 0;
  };

  EpochExchange(Runtime& runtime, const KeyPair& identity, const PublicKey& founder, Links& links,
                Owner& owner);

  const NetworkKey& key() const { return keys_.for_sending(); }
  // False if the control frame is none of its business.
  bool take_frame(PortId port, ByteView bytes, const UdpPath& way_back);
  // The node's epochs have changed.
  void spread() { summaries_.start(); }
  // Some neighbour may have other epochs.
  void compare_soon();

 private:
  using Exchange = wire::members::Exchange;
  using Sender = std::pair<PortId, MacAddress>;

  struct Request {
    NoiseHandshake handshake;
    Time sent;
  };

  void broadcast_summary();
  void on_summary(const Sender& from, const Exchange& theirs);
  void request(const Sender& from, uint64_t cookie);
  void on_request(const Sender& from, const Exchange& request);
  void on_grant(const Sender& from, const Exchange& grant);

  Exchange summary() const;
  uint64_t cookie_for(const Sender& sender) const;
  NoiseHandshake new_handshake();
  void send(const Sender& to, const Exchange& message);

  Runtime& runtime_;
  const KeyPair& identity_;
  const PublicKey& founder_;
  Links& links_;
  Owner& owner_;
  const SecretKey cookie_secret_;
  NetworkKeys keys_;
  Transmitter transmitter_;
  Fragmenter fragmenter_;
  std::map<Sender, Request> requests_;
  std::map<PortId, TokenBucket> budgets_;
  Retry summaries_;
  Timer compare_timer_;
  Time compared_ = kLongAgo;
};

}  // namespace hopstack
