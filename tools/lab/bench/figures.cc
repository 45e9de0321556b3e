#include "tools/lab/bench/figures.h"

#include <cmath>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

void Figures::add(const std::string& measure, const std::string& unit, const std::string& program,
                  double value) {
  auto place = series_.end();
  for (auto one = series_.begin(); one != series_.end(); ++one) {
    if (one->measure != measure) continue;
    if (one->program == program) return one->values.push_back(value);
    place = one + 1;
  }
  series_.insert(place, {measure, unit, program, {value}});
}

void Figures::skip(const std::string& program, const std::string& package) {
  skip(fmt::format("{} is not installed; Debian has it in {}", program, package));
}

void Figures::skip(const std::string& why) {
  if (std::ranges::count(skipped_, why) == 0) skipped_.push_back(why);
}

double Figures::median(const std::string& measure, const std::string& program) const {
  for (const Series& one : series_) {
    if (one.measure == measure && one.program == program) return median_of(one.values);
  }
  return NAN;
}

double Figures::ratio_of(const Series& first, const Series& other) const {
  if (ratio_ == Ratio::kOfMedians) return median_of(first.values) / median_of(other.values);
  std::vector<double> ratios;
  std::ranges::transform(first.values, other.values, std::back_inserter(ratios), std::divides());
  return median_of(ratios);
}

Json Figures::to_json() const {
  auto rows = Json::array();
  for (const Series& one : series_) {
    const Series& first = *std::ranges::find(series_, one.measure, &Series::measure);
    const double ratio = ratio_of(first, one);
    rows.push_back({{"measure", one.measure},
                    {"program", one.program},
                    {"unit", one.unit},
                    {"median", median_of(one.values)},
                    {"min", std::ranges::min(one.values)},
                    {"max", std::ranges::max(one.values)},
                    {"ratio", std::isfinite(ratio) ? Json(ratio) : Json()},
                    {"values", one.values}});
  }
  return {{"figures", rows}, {"skipped", skipped_}, {"versions", versions_}};
}

absl::Status check_choices(std::string_view flag, const std::vector<std::string>& given,
                           const std::vector<std::string_view>& known) {
  for (const std::string& name : given) {
    if (std::ranges::count(known, name) == 0)
      return usage_failure("{} cannot be \"{}\"; {}", flag, name, suggest(name, known));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
