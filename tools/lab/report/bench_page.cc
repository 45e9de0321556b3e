#include "tools/lab/report/bench_page.h"

#include <fmt/core.h>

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
    for (const Json& run : report["means"]) {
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

void chart_ssr(const Json& report, Page& page) {
  page.add_note("Only the column \"published\" is from the paper. All else is simulated here.");
  const auto add = [&](Chart chart, const char* key, const auto& is_shown) {
    for (const Json& run : report["runs"]) {
      if (!is_shown(run)) continue;
      const std::string name = fmt::format(
          "{} rules, {} nodes{}", run["rules"] == "paper" ? "the paper's" : "Hopstack's",
          run["nodes"].dump(), run["cache_size"] == 255 ? "" : ", cache of 511");
      chart.series.push_back({name, run[key]});
    }
    return chart;
  };
  const auto is = [&](const std::string& shape, const std::string& size = "nodes") {
    return [=, &report](const Json& run) {
      return run["shape"] == shape && run["nodes"] == report[size];
    };
  };
  constexpr auto kRequests = "Requests by each node";
  const auto add_convergence = [&](int figure, const std::string& shape) {
    const std::string title = fmt::format("Figure {}, {}: ", figure, shape);
    page.add_chart(add({Chart::Kind::kLines, title + "misses", kRequests, "% of requests"},
                       "misses", is(shape)));
    page.add_chart(add({Chart::Kind::kLines, title + "stretch", kRequests, "Stretch"}, "stretches",
                       is(shape)));
  };
  add_convergence(4, "power-law");
  for (const std::string rules : {"paper", "hopstack"}) {
    page.add_chart(add({Chart::Kind::kLines, "Figure 5: misses by size, rules: " + rules, kRequests,
                        "% of requests"},
                       "misses", [&](const Json& run) {
                         return run["shape"] == "power-law" && run["rules"] == rules;
                       }));
  }
  add_convergence(6, "unit-disk");
  add_convergence(7, "erdos-renyi");
  const auto with = [&](Chart chart, const char* name, const char* key, const auto& is_shown) {
    const Json& runs = report["runs"];
    chart.series.push_back({name, (*std::find_if(runs.begin(), runs.end(), is_shown))[key]});
    page.add_chart(chart);
  };
  for (const std::string shape : {"power-law", "unit-disk", "erdos-renyi"}) {
    with(add({Chart::Kind::kSteps, "Figure 8, " + shape + ": path lengths", "Hops",
              "% of paths with no more"},
             "lengths", is(shape)),
         "shortest paths", "shortest_lengths", is(shape));
  }
  const auto is_double = is("power-law", "nodes_for_caches");
  with(add({Chart::Kind::kLines,
            "Figure 9: address distances in the caches",
            "Distance, of 2³²",
            "Entries in a cache, in bins of √2",
            {},
            true},
           "distances", is_double),
       "random addresses", "random_distances", is_double);
  with(add({Chart::Kind::kDots,
            "Figure 10: traffic at hubs",
            "Degree",
            "Paths through a node, of 1,000",
            {},
            true},
           "loads", is_double),
       "shortest paths", "shortest_loads", is_double);
}

}  // namespace hopstack
