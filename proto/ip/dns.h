// As much of DNS as answering for addresses takes (RFC 1035 and 3596).
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

struct DnsQuery {
  enum class Outcome : uint8_t { kFound = 0, kServerFailure = 2, kNoSuchName = 3, kRefused = 5 };

  // Nothing, unless it is a plain query with one question.
  static std::optional<DnsQuery> parse(ByteView message);
  // With those of `addresses` that it asks for.
  Bytes answer(Outcome outcome, const std::vector<IpAddress>& addresses = {}) const;

  std::vector<std::string> labels;  // in lower case
  uint16_t type;
  Bytes header_and_question;
};

}  // namespace hopstack
