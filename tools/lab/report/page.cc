#include "tools/lab/report/page.h"

#include <absl/strings/str_replace.h>

namespace hopstack {
namespace {

// The build turns each of these files into a string.
constexpr char kFrame[] =
#include "tools/lab/report/page.html.inc"
    ;
constexpr char kStyle[] =
#include "tools/lab/report/page.css.inc"
    ;
constexpr char kScripts[] =
#include "tools/lab/report/d3.min.js.inc"
    "\n"
#include "tools/lab/report/chart.min.js.inc"
    "\n"
#include "tools/lab/report/layout.js.inc"
    "\n"
#include "tools/lab/report/painter.js.inc"
    "\n"
#include "tools/lab/report/map.js.inc"
    "\n"
#include "tools/lab/report/charts.js.inc"
    "\n"
#include "tools/lab/report/page.js.inc"
    ;

constexpr std::array kChartKinds{"lines", "steps", "dots", "bars"};

}  // namespace

Page::Page(const std::string& title)
    : content_{{"title", title},
               {"version", HOPSTACK_VERSION},
               {"notes", Json::array()},
               {"tables", Json::array()},
               {"charts", Json::array()}} {}

void Page::add_note(const std::string& text) { content_["notes"].push_back(text); }

void Page::add_table(const std::string& title, const Json& rows,
                     const std::vector<std::string>& keys) {
  if (rows.empty()) return;
  Json& table = content_["tables"].emplace_back(Json{{"title", title}});
  for (const std::string& key : keys) {
    Json column{{"key", key}, {"is_number", false}};
    bool has_value = false;
    for (const Json& row : rows) {
      const Json value = row.value(key, Json());
      column["cells"].push_back(to_text(value));
      if (value.is_number()) column["is_number"] = true;
      has_value |= !value.is_null();
    }
    if (has_value) table["columns"].push_back(std::move(column));
  }
}

void Page::add_chart(const Chart& chart) {
  Json series;
  for (const auto& [name, points] : chart.series) {
    if (!points.empty()) series.push_back({{"name", name}, {"points", points}});
  }
  if (series.empty()) return;
  content_["charts"].push_back({{"kind", kChartKinds[static_cast<size_t>(chart.kind)]},
                                {"title", chart.title},
                                {"x_title", chart.x_title},
                                {"y_title", chart.y_title},
                                {"is_logarithmic", chart.is_logarithmic},
                                {"series", std::move(series)}});
}

// Without a "<", nothing in the content can end the element that holds it.
std::string Page::to_html() const {
  const std::string content = absl::StrReplaceAll(to_line(content_), {{"<", "\\u003c"}});
  return absl::StrReplaceAll(
      kFrame, {{"/* style */", kStyle}, {"/* content */", content}, {"/* scripts */", kScripts}});
}

}  // namespace hopstack
