// Writes nftables' own language.
#pragma once

#include <set>

#include "controlplane/mesh/runtime/host_routes.h"

namespace hopstack {

class NftText {
 public:
  using Items = std::vector<std::string>;

  // The language has no way to write a quotation mark.
  static bool can_name(const std::string& interface) {
    return interface.find('"') == std::string::npos;
  }
  static std::string quoted(const std::string& interface);

  void add(std::string_view text) { text_ += text; }
  void define(std::string_view name, const std::string& value);
  void set(std::string_view name, std::string_view type, const Items& elements);
  // Without those that cannot be named.
  void interfaces(std::string_view name, const std::set<std::string>& interfaces);
  // The sets NAME4 and NAME6.
  void prefixes(std::string_view name, IpPrefixes prefixes);
  void ports(std::string_view name, const std::vector<PortRange>& ranges);
  void chain(std::string_view name, const Items& rules);

  const std::string& sets() const { return sets_; }
  // All but the sets.
  const std::string& text() const { return text_; }

 private:
  std::string sets_;
  std::string text_;
};

}  // namespace hopstack
