// What a node says of itself in the directory, signed and with a lifetime.
#pragma once

#include <memory>

#include "controlplane/mesh/keys/identity.h"
#include "proto/base/clock.h"
#include "proto/ip/addresses.h"

namespace hopstack::wire::directory {
class Message;
class Record;
}  // namespace hopstack::wire::directory

namespace hopstack::directory {

// As in proto/directory.proto.
enum class Kind : uint8_t { kName = 1, kPrefixes, kUplink, kSubscription };

// These are of use to nodes that do not ask for them by subject.
inline bool is_watchable(Kind kind) { return kind == Kind::kPrefixes || kind == Kind::kUplink; }
// An owner renews a record three times within this.
Duration lifetime_of(Kind kind);

// What a record is about.
struct RecordName {
  Kind kind{};
  std::string subject;

  auto operator<=>(const RecordName&) const = default;
};

struct Entry {
  static constexpr size_t kMaxPrefixes = 64;
  static constexpr size_t kMaxDeclined = 32;
  static constexpr size_t kMaxAllowed = 128;

  RecordName record_name;
  bool withdrawn = false;
  std::string name;
  IpPrefixes prefixes;
  bool accepts_routes = false;
  std::vector<Address> declined;
  std::optional<std::vector<Address>> allowed;  // the only nodes that get a session
  std::optional<IpAddress> lan_address;
  bool lan_is_automatic = false;
  std::string claim;
  bool forwards_dns = false;
  Duration lifetime = lifetime_of(record_name.kind);

  bool operator==(const Entry&) const = default;
};

struct Record {
  static Record sign(const KeyPair& identity, const Entry& entry, uint64_t sequence, Time now);
  // Nothing for a record that is forged, makes no sense, or has expired.
  static std::optional<Record> open(const wire::directory::Record& bytes, Time now);
  void add_to(wire::directory::Message& message, Time now) const;

  // An owner that has restarted may use a sequence again. Then the signatures decide.
  bool is_newer_than(const Record& other) const;

  Address owner;
  PublicKey owner_key;
  Entry entry;
  uint64_t sequence = 0;
  Time expires;
  std::shared_ptr<const wire::directory::Record> signed_form;
};
using Records = std::vector<Record>;

// Of two names that differ only in the case of ASCII letters, either finds both.
RecordName record_name_of_node(std::string_view name);

}  // namespace hopstack::directory
