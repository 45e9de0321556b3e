#include "tools/report/bench_page.h"

namespace hopstack {

void chart_figures(const Json& report, Page& page) {
  std::vector<Chart> charts;
  for (const Json& row : report["figures"]) {
    if (charts.empty() || row["measure"] != charts.back().title) {
      charts.push_back({Chart::Kind::kBars, row["measure"],
                        row["unit"].get<std::string>() + ": median and range"});
    }
    charts.back().series.push_back({row["program"], {row["median"], row["min"], row["max"]}});
  }
  for (const Chart& chart : charts) page.add_chart(chart);
}

void chart_timelines(const Json& report, Page& page) {
  std::vector<std::string> cases;
  for (const Json& timeline : report["timelines"]) {
    if (std::ranges::count(cases, timeline["case"].get<std::string>()) == 0)
      cases.push_back(timeline["case"]);
  }
  for (const std::string& name : cases) {
    for (const auto& [title, unit, key] :
         {std::tuple("ping", "ms", "ping_ms"), {"goodput", "Mbit/s", "mbit_per_second"}}) {
      Chart chart{Chart::Kind::kLines, name + ": " + title, "Seconds since the load began", unit};
      for (const Json& timeline : report["timelines"]) {
        if (timeline["case"] == name) chart.series.push_back({timeline["program"], timeline[key]});
      }
      page.add_chart(chart);
    }
  }
  chart_figures(report, page);
}

void chart_traffic(const Json& report, Page& page) {
  Json rates;
  for (const Json& trial : report["trials"])
    rates.push_back({trial["sent_mpps"], trial["received_mpps"]});
  page.add_chart(
      {Chart::Kind::kDots, "Throughput", "Mpps sent", "Mpps received", {{"trials", rates}}});

  Chart latency{Chart::Kind::kDots, "Latency", "Mpps sent", "µs"};
  for (const auto& [name, key] : {std::pair("median", "p50_us"), {"99 %", "p99_us"}}) {
    Json& points = latency.series.emplace_back(Chart::Series{name}).points;
    for (const Json& trial : report["trials"]) {
      if (trial.value(key, Json()).is_number()) points.push_back({trial["sent_mpps"], trial[key]});
    }
  }
  page.add_chart(latency);
}

void chart_overhead(const Json& report, Page& page) {
  const auto add = [&](const char* title, const char* unit, const char* key) {
    Chart chart{Chart::Kind::kLines, title, "Pairs that talk", unit};
    for (const Json& run : report["runs"]) {
      if (chart.series.empty() || run["protocol"] != chart.series.back().name)
        chart.series.push_back({run["protocol"]});
      chart.series.back().points.push_back({run["pairs"], run[key]});
    }
    page.add_chart(chart);
  };
  add("Overhead", "% of messages that are control", "control_percent");
  add("Control bytes", "Bytes", "control_bytes");
  add("Delivery", "% of packets", "delivered_percent");
}

}  // namespace hopstack
