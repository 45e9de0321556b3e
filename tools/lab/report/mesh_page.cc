#include "tools/lab/report/mesh_page.h"

namespace hopstack {
namespace {

// A browser takes several seconds to lay out this many.
constexpr size_t kMaxMapNodes = 10'000;
constexpr size_t kMaxMapLinks = 100'000;

// The percentage of `population` that is at or below each value, in 200 steps at most.
Json distribution_of(std::vector<double> values, size_t population) {
  std::ranges::sort(values);
  Json points = Json::array();
  for (size_t i = 0, last = 0; i < values.size(); ++i) {
    const bool is_last = i + 1 == values.size();
    if (i == 0) points.push_back({values[0], 0});
    if (!is_last && (values[i] == values[i + 1] || i - last < values.size() / 200)) continue;
    points.push_back(
        {values[i], 100.0 * static_cast<double>(i + 1) / static_cast<double>(population)});
    last = i;
  }
  return points;
}

std::vector<double> over_nodes(const Survey& survey, double (*figure)(const Survey::Node&)) {
  std::vector<double> values;
  for (const Survey::Node& node : survey.nodes) {
    if (node.runs) values.push_back(figure(node));
  }
  return values;
}

Json stretch_points(const Survey& survey) {
  std::vector<double> stretches;
  for (const Survey::Pair& pair : survey.pairs) {
    if (!pair.path.empty()) stretches.push_back(pair.stretch);
  }
  return distribution_of(stretches, survey.pairs.size());
}

Json convergence_points(const Survey& survey) {
  const std::vector<double> times =
      over_nodes(survey, [](const Survey::Node& node) { return in_seconds(node.last_change); });
  return distribution_of(times, times.size());
}

Json overhead_points(const Survey& survey) {
  const std::vector<double> sent = over_nodes(survey, [](const Survey::Node& node) {
    return static_cast<double>(node.control_bytes) / 1e3;
  });
  return distribution_of(sent, sent.size());
}

Json throughput_points(const Survey& survey) {
  Json points = Json::array();
  for (const auto& [seconds, bits] : survey.throughput.rates())
    points.push_back({seconds, bits / 1e3});
  return points;
}

Json view_of(const Survey& survey) {
  Json view{{"protocol", survey.protocol}, {"links", Json::array()}, {"pairs", Json::array()}};
  for (const Survey::Node& node : survey.nodes) {
    view["nodes"].push_back(
        {{"runs", node.runs},
         {"head", node.head ? Json(*node.head) : Json()},
         {"load", node.data_frames},
         {"position", node.position ? Json{node.position->x, node.position->y} : Json()}});
  }
  for (const auto& [ends, works] : survey.links)
    view["links"].push_back({ends.first, ends.second, works});
  for (const Survey::Pair& pair : survey.pairs) {
    view["pairs"].push_back({{"from", pair.ends.first},
                             {"to", pair.ends.second},
                             {"path", pair.path},
                             {"shortest", pair.shortest},
                             {"stretch", pair.stretch}});
  }
  return view;
}

void add_map(const std::vector<Survey>& surveys, Page& page) {
  const Survey& first = surveys.front();
  if (first.nodes.size() > kMaxMapNodes || first.links.size() > kMaxMapLinks) {
    return page.add_note(fmt::format(
        "There is no map, since a map has {} nodes and {} links at most. `hopstack export` writes "
        "the mesh for other tools.",
        kMaxMapNodes, kMaxMapLinks));
  }
  Json map;
  for (const Survey::Node& node : first.nodes) map["names"].push_back(node.name);
  for (const Survey& survey : surveys) map["views"].push_back(view_of(survey));
  page.set_map(std::move(map));
}

}  // namespace

void add_surveys(const std::vector<Survey>& surveys, Page& page) {
  add_map(surveys, page);
  const auto add_chart = [&](Chart chart, Json (*points_of)(const Survey&)) {
    for (const Survey& survey : surveys)
      chart.series.push_back({survey.protocol, points_of(survey)});
    page.add_chart(chart);
  };
  using enum Chart::Kind;
  add_chart({kSteps, "Stretch", "Cost of the path over that of the shortest", "% of pairs"},
            stretch_points);
  add_chart({kSteps, "Convergence", "Seconds from the start to the last change", "% of nodes"},
            convergence_points);
  add_chart({kSteps, "Overhead", "kB of control frames sent", "% of nodes"}, overhead_points);
  add_chart({kLines, "Throughput", "Seconds", "kbit/s delivered"}, throughput_points);
}

}  // namespace hopstack
