// Between paths and envelopes and their protobuf messages. Decoding checks all that comes in.
#pragma once

#include "controlplane/mesh/routing/ssr/envelope.h"
#include "proto/ssr.pb.h"

namespace hopstack::ssr {

void encode(const Path& path, wire::ssr::Path& to);
// Nothing for a path that is empty, too long, or has a link of impossible cost.
std::optional<Path> decode(const wire::ssr::Path& from);
// The same, for a path that must start at `start`.
std::optional<Path> decode(const wire::ssr::Path& from, NodeId start);

// A whole wire::ssr::Message.
std::string encode(const Envelope& envelope);
std::optional<Envelope> decode(const wire::ssr::Envelope& from);

}  // namespace hopstack::ssr
