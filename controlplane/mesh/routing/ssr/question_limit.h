// Bounds the searches and the name queries that a node takes from each origin. A search that
// succeeds is not held against its origin, so one that calls many nodes never meets the limit.
#pragma once

#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/routing/ssr/envelope.h"
#include "controlplane/mesh/runtime/origin_limit.h"
#include "proto/ssr.pb.h"

namespace hopstack::ssr {

class QuestionLimit {
 public:
  explicit QuestionLimit(const Services& services)
      : routes_(services.routes), limit_(services.runtime, kPerSecond, kBurst) {}

  // For each envelope that arrives.
  bool admit(const Envelope& envelope) {
    using Body = wire::ssr::Body;
    if (envelope.seek == Seek::kNone) {
      // A body is one field, whose number is in its first byte.
      if (!envelope.body.empty() && envelope.body[0] >> 3 == Body::kEstablished)
        limit_.give_back(envelope.leg.back().address());
      return true;
    }
    Body body;
    const bool is_question =
        body.ParseFromString(envelope.body) &&
        (body.has_connection_request() || routes_.is_name_query(as_bytes(body.keyed())));
    return !is_question || limit_.admit(envelope.origin().address());
  }

 private:
  // About 5 % of 1 Mbit/s. A home's allowances, all used at once, stay within both.
  static constexpr int kPerSecond = 30;
  static constexpr int kBurst = 768;

  const RouteSink& routes_;
  OriginLimit limit_;
};

}  // namespace hopstack::ssr
