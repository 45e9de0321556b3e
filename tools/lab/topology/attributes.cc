#include "tools/lab/topology/attributes.h"

#include <absl/strings/str_split.h>

namespace hopstack {
namespace {

constexpr auto kKnown =
    std::to_array<std::string_view>({"id", "source", "target", "label", "name", "x", "y", "pos",
                                     "longitude", "latitude", "lon", "lat", "weight", "cost"});
// A default is copied to every node that it holds for.
constexpr size_t kLongestValue = 256;

}  // namespace

void Attributes::set(std::string_view name, std::string_view value) {
  std::string key = folded(name.substr(0, kLongestValue));
  if (std::ranges::count(kKnown, key) > 0)
    values_[std::move(key)] = trimmed(value).substr(0, kLongestValue);
}

std::optional<std::string> Attributes::find(std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    if (const auto found = values_.find(name); found != values_.end()) return found->second;
  }
  return std::nullopt;
}

GraphSink::Node Attributes::as_node(const std::string& id) const {
  std::vector<std::string> pos = absl::StrSplit(find({"pos"}).value_or(""), absl::ByAnyChar(",!"));
  pos.resize(2);
  const std::optional<double> x = parse_number(find({"longitude", "lon", "x"}).value_or(pos[0]));
  const std::optional<double> y = parse_number(find({"latitude", "lat", "y"}).value_or(pos[1]));
  return {id, find({"label", "name"}).value_or(""),
          x && y ? std::optional(std::array{*x, *y}) : std::nullopt};
}

GraphSink::Link Attributes::as_link(const std::string& source, const std::string& target,
                                    bool is_directed) const {
  return {source, target, find({"cost", "weight"}),
          is_directed ? GraphSink::Repeat::kOtherDirection : GraphSink::Repeat::kParallelLink};
}

}  // namespace hopstack
