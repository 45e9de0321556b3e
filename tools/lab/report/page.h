// A web page that needs nothing but itself. This collects what it is to show, and the scripts
// beside it do the drawing. All that is given here stays text there.
#pragma once

#include "controlplane/config/json.h"

namespace hopstack {

struct Chart {
  enum class Kind : uint8_t {
    kLines,  // points are [x, y]
    kSteps,  // the same, for a share that rises
    kDots,   // the same, not joined
    kBars,   // a series is one bar, and its point is [value] or [value, least, most]
  };

  struct Series {
    std::string name;
    Json points;
  };

  Kind kind;
  std::string title;
  std::string x_title;  // a bar's length
  std::string y_title;
  std::vector<Series> series;
  bool is_logarithmic = false;  // on both axes
};

class Page {
 public:
  explicit Page(const std::string& title);

  void add_note(const std::string& text);
  // A column for each of `keys` that some row has a value for. Nothing, if there are no rows.
  void add_table(const std::string& title, const Json& rows, const std::vector<std::string>& keys);
  // Nothing, if it has no points.
  void add_chart(const Chart& chart);
  // As map.js describes it.
  void set_map(Json map) { content_["map"] = std::move(map); }

  std::string to_html() const;

 private:
  Json content_;
};

}  // namespace hopstack
