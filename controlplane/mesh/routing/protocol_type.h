// How a routing protocol presents itself: its name, its settings, and the function that makes one.
#pragma once

#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/routing/routing_config.h"

namespace hopstack {

// A key of the config under routing.PROTOCOL: a whole number, one of a few words, or a name.
struct Setting {
  std::string_view name;
  SettingValue fallback;
  int least = 0;
  int most = 0;
  std::vector<std::string_view> choices;  // if there are any, the value is an index into them
};

// The choice that several protocols offer: Hopstack's own rules, or those of their paper.
inline Setting rules_setting() {
  return {.name = "rules", .fallback = 0, .choices = {"hopstack", "paper"}};
}

// Every one of a protocol's settings.
struct Settings {
  int number(std::string_view name) const { return std::get<int>(values.at(name)); }
  std::string text(std::string_view name) const { return std::get<std::string>(values.at(name)); }
  bool keeps_to_paper() const { return number("rules") == 1; }

  std::map<std::string_view, SettingValue> values;
};

struct ProtocolType {
  std::string_view name;
  std::vector<Setting> settings;
  std::unique_ptr<Protocol> (*make)(const Services&, const Settings&);
};

}  // namespace hopstack
