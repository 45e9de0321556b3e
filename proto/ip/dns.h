// As much of DNS as names for addresses, and addresses for names, take (RFC 1035 and 3596).
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

inline constexpr uint16_t kDnsPort = 53;

struct DnsQuery {
  enum class Outcome : uint8_t { kFound = 0, kServerFailure = 2, kNoSuchName = 3, kRefused = 5 };

  // Nothing, unless it is a plain query with one question.
  static std::optional<DnsQuery> parse(ByteView message);
  // For the IPv4 addresses of a name, whose labels have to be valid.
  static Bytes compose(uint16_t id, std::string_view name);

  // The address that a name under in-addr.arpa or ip6.arpa stands for.
  std::optional<IpAddress> reversed_address() const;
  // With those of `addresses` that it asks for, or with `name` if it asks for a pointer.
  Bytes answer(Outcome outcome, const std::vector<IpAddress>& addresses = {},
               std::string_view name = "") const;

  std::vector<std::string> labels;  // in lower case
  uint16_t type;
  Bytes header_and_question;
};

struct DnsReply {
  // Nothing, unless it is the reply to `query`.
  static std::optional<DnsReply> parse(ByteView message, ByteView query);

  DnsQuery::Outcome outcome;
  std::optional<IpAddress> address;  // if its first record is an IPv4 address of that name
};

}  // namespace hopstack
