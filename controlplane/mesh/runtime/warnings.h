// Troubles that the operator should see in the status. Each fades unless it is raised again.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "proto/base/clock.h"

namespace hopstack {

class Warnings {
 public:
  // Enough for a trouble that each hello shows.
  static constexpr Duration kBetweenHellos = 10s;
  // For one that shows only now and then.
  static constexpr Duration kLong = 120s;

  // True if the key was not already raised. The network must not choose topics: they bound the
  // table.
  bool raise(Time now, const std::string& key, const std::string& text, Duration lifetime) {
    Warning& warning = warnings_[key];
    const bool is_new = warning.until <= now;
    warning = {text, now + lifetime};
    return is_new;
  }
  void clear(const std::string& key) { warnings_.erase(key); }

  std::vector<std::string> current(Time now) const {
    std::vector<std::string> texts;
    for (const auto& [key, warning] : warnings_) {
      if (now < warning.until) texts.push_back(warning.text);
    }
    return texts;
  }

 private:
  struct Warning {
    std::string text;
    Time until = kLongAgo;
  };
  std::map<std::string, Warning> warnings_;
};

}  // namespace hopstack
