#include "proto/ip/prefix_sets.h"

namespace hopstack {
namespace {

using Entries = std::map<IpPrefix, bool>;

// From `next` on come the entries within `prefix`, since they sort by address and then by length.
void flatten_within(const IpPrefix& prefix, bool is_in, Entries::const_iterator& next,
                    Entries::const_iterator end, IpPrefixes& result) {
  if (next != end && next->first == prefix) is_in = next++->second;
  while (next != end && prefix.holds(next->first) && next->second == is_in &&
         (std::next(next) == end || !next->first.holds(std::next(next)->first))) {
    ++next;
  }
  if (next == end || !prefix.holds(next->first)) {
    if (is_in) result.push_back(prefix);
    return;
  }
  IpAddress upper = prefix.first();
  upper[prefix.length() / 8] |= 0x80 >> prefix.length() % 8;
  for (const IpAddress& half : {prefix.first(), upper})
    flatten_within({half, prefix.length() + 1}, is_in, next, end, result);
}

}  // namespace

IpPrefixes flatten(const std::map<IpPrefix, bool>& entries) {
  IpPrefixes result;
  auto next = entries.begin();
  flatten_within(IpPrefix(), false, next, entries.end(), result);
  return result;
}

}  // namespace hopstack
