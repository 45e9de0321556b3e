// What the host has found out about the line, which is the home's own way to the internet.
#pragma once

#include <cstdint>
#include <string>

namespace hopstack {

// Whether the internet answers over IPv4, and over IPv6.
struct UplinkHealth {
  bool ipv4 = false;
  bool ipv6 = false;

  bool of(bool for_ipv4) const { return for_ipv4 ? ipv4 : ipv6; }
  bool any() const { return ipv4 || ipv6; }
  bool operator==(const UplinkHealth&) const = default;
};

struct LineState {
  enum class Resolvers : uint8_t { kNone, kAnswer, kFail };

  std::string interface;  // empty if there is no line
  UplinkHealth health;
  // It follows `health` slowly, since each move of the home's traffic breaks its connections.
  bool is_steady = false;
  Resolvers resolvers = Resolvers::kNone;   // the host's; those that are not tried count as good
  UplinkHealth open_to_guests{true, true};  // as far as the host's routes and firewalls go
  // These say why the line does not work, and why it is not open to guests. Each ends
  // with its remedy, after a semicolon.
  std::string fault;
  std::string bar_to_guests;

  bool operator==(const LineState&) const = default;
};

}  // namespace hopstack
