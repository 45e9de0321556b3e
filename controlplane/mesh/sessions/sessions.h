// Opens end-to-end sessions, answers those that peers open, and renews them in time. The
// public-key work goes to the thread pool as jobs.
#pragma once

#include "controlplane/mesh/paths/path_errors.h"
#include "controlplane/mesh/sessions/answered_initiations.h"
#include "controlplane/mesh/sessions/handshake_frame.h"
#include "controlplane/mesh/sessions/noise.h"
#include "controlplane/mesh/sessions/offer.h"
#include "controlplane/mesh/sessions/security_config.h"
#include "controlplane/mesh/sessions/session_table.h"

namespace hopstack {

class Sessions {
 public:
  static constexpr size_t kMaxOpening = 1024;
  static constexpr size_t kMaxJobs = 256;

  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void on_session_open(Address peer) = 0;
    // They will go as soon as the session is open, which proves it to the peer.
    virtual bool has_packets_for(Address peer) const = 0;
    virtual void on_session_failed(Address peer, Drop reason) = 0;
    // After so many tries by the present route.
    virtual void on_initiation_unanswered(Address peer, int tries, Duration waited) = 0;
    virtual void on_response_lost(Address peer) = 0;
    virtual GuestNumber guest_number_for(Address peer) = 0;
  };

  Sessions(Runtime& runtime, const KeyPair& identity, const NetworkKeys& keys,
           const SecurityConfig& config, size_t lcores, Listener& listener);

  bool is_open(Address peer) const { return table_.sending_to(peer) != nullptr; }
  size_t peers() const { return table_.peers(); }
  size_t peers_with(Cipher cipher) const { return table_.peers_with(cipher); }

  void open(Address peer);
  // A handshake that is under way has another route now.
  void try_anew(Address peer);
  void stop_opening(Address peer) { opening_.erase(peer); }

  void on_handshake_frame(ByteView bytes);
  void on_sending(Address peer, SessionId id);
  void on_receiving(Address peer, SessionId id);
  void on_unknown_session(Address peer);
  // Whether the error is about a frame of the session or the handshake that is now in use. An
  // outsider can replay errors and the frames that cause them, but not in time for that.
  bool is_current(const PathError& error) const;
  // A frame for the peer has met a node that knows no way on.
  void on_dead_end(const PathError& error);
  // Ends the sessions that the config no longer allows.
  void on_config_changed();
  // Renews the sessions that were opened under another network key than the one for sending, and
  // ends those whose key is no longer accepted.
  void on_keys_rotated();

 private:
  struct PendingHandshake {
    SessionId id;
    std::optional<NoiseHandshake> handshake;
    SessionOffer offer;
    uint64_t network_key = 0;
    Bytes frame;
    int tries = 0;
    Time first_sent;
    int dead_ends = 0;
    std::unique_ptr<Timer> timer;
  };

  void send_initiation(Address peer);
  void answer_again(const SessionTable::Entry& known, const FrameHeader& initiation);
  void answer(HandshakeFrame initiation, const NetworkKey& key);
  void finish(HandshakeFrame response);
  void fail(Address peer, Drop reason);

  PendingHandshake* opening(Address peer, SessionId id);
  void run(Job job);
  bool is_allowed(const PublicKey& key) const;
  std::optional<Drop> objection_to(Address peer, const NoiseHandshake& handshake) const;
  SessionOffer own_offer() const;
  void add_session(const NoiseHandshake& handshake, const SessionTerms& terms, SessionId id,
                   SessionTable::Entry entry);
  void send_keepalive(Address peer);

  Runtime& runtime_;
  const KeyPair& identity_;
  const NetworkKeys& keys_;
  const SecurityConfig& config_;
  const size_t lcores_;
  Listener& listener_;
  SessionTable table_;
  AnsweredInitiations answered_;
  std::map<Address, PendingHandshake> opening_;
  size_t jobs_ = 0;
  std::optional<uint64_t> key_in_use_;  // once the keys have been rotated
};

}  // namespace hopstack
