// Sets of IP addresses, written as prefixes.
#pragma once

#include <map>

#include "proto/ip/addresses.h"

namespace hopstack {

inline bool any_holds(const IpPrefixes& prefixes, const IpPrefix& inner) {
  return std::ranges::any_of(prefixes, [&](const IpPrefix& prefix) { return prefix.holds(inner); });
}

inline bool any_overlaps(const IpPrefixes& prefixes, const IpPrefix& other) {
  return std::ranges::any_of(prefixes,
                             [&](const IpPrefix& prefix) { return prefix.overlaps(other); });
}

// The addresses whose longest match among `entries` says true, as prefixes that do not overlap.
IpPrefixes flatten(const std::map<IpPrefix, bool>& entries);

// The entry of the smallest prefix that holds `inner` and meets `condition`, or null.
template <typename Value, typename Condition>
const std::pair<const IpPrefix, Value>* find_holding(const std::map<IpPrefix, Value>& entries,
                                                     const IpPrefix& inner, Condition condition) {
  for (IpPrefix prefix = inner;;) {
    auto below = entries.upper_bound(prefix);
    if (below == entries.begin()) return nullptr;
    const IpPrefix& found = (--below)->first;
    if (found.holds(inner) && condition(below->second)) return &*below;
    // Whatever else holds `inner` holds this one too.
    int length = std::min(found.length(), prefix.length());
    while (IpPrefix(found.first(), length) != IpPrefix(inner.first(), length)) --length;
    if (found.holds(inner) && --length < 0) return nullptr;
    prefix = IpPrefix(inner.first(), length);
  }
}

// The same, or else an entry within `prefix`.
template <typename Value, typename Condition>
const std::pair<const IpPrefix, Value>* find_overlapping(const std::map<IpPrefix, Value>& entries,
                                                         const IpPrefix& prefix,
                                                         Condition condition) {
  if (const auto* outer = find_holding(entries, prefix, condition)) return outer;
  for (auto it = entries.lower_bound(prefix); it != entries.end() && prefix.holds(it->first);
       ++it) {
    if (condition(it->second)) return &*it;
  }
  return nullptr;
}

}  // namespace hopstack
