// The repeats of each figure that a benchmark takes, and the rows of its report.
#pragma once

#include "controlplane/config/json.h"
#include "proto/base/status.h"
#include "tools/lab/rig/median.h"

namespace hopstack {

class Figures {
 public:
  // Where the programs share each repeat, its own ratio is rid of the machine's speed at the time.
  enum class Ratio : uint8_t { kOfMedians, kWithinRepeats };

  explicit Figures(Ratio ratio = Ratio::kOfMedians) : ratio_(ratio) {}

  // The first program that is added for a measure is the one that the others are compared with.
  void add(const std::string& measure, const std::string& unit, const std::string& program,
           double value);
  void skip(const std::string& program, const std::string& package);
  void skip(const std::string& why);
  void set_version(const std::string& program, const std::string& version) {
    versions_[program] = version;
  }

  // Not a number if there is no such figure.
  double median(const std::string& measure, const std::string& program) const;
  // "figures" has a row for each measure and program, "skipped" a line for each absent peer, and
  // "versions" those of the programs that have told theirs.
  Json to_json() const;

 private:
  struct Series {
    std::string measure;
    std::string unit;
    std::string program;
    std::vector<double> values;
  };

  double ratio_of(const Series& first, const Series& other) const;

  const Ratio ratio_;
  std::vector<Series> series_;
  std::vector<std::string> skipped_;
  Json versions_ = Json::object();
};

// Fails unless each of `given` is one of `known`.
absl::Status check_choices(std::string_view flag, const std::vector<std::string>& given,
                           const std::vector<std::string_view>& known);
// An empty list of wishes stands for all.
inline bool is_wanted(const std::vector<std::string>& wishes, std::string_view name) {
  return wishes.empty() || std::ranges::count(wishes, name) > 0;
}

}  // namespace hopstack
