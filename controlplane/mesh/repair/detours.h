// Keeps the ways round the links in use, and has the data plane take them while a link is
// suspected, and for a while after it has gone down.
#pragma once

#include <map>

#include "controlplane/mesh/repair/detour_search.h"

namespace hopstack {

class Detours {
 public:
  // `on_installed` is told the label that frames now go round, and the way to its far end.
  Detours(Runtime& runtime, Links& links, std::function<void(Label, const Detour&)> on_installed)
      : runtime_(runtime),
        links_(links),
        on_installed_(std::move(on_installed)),
        search_(runtime, links,
                [this](NodeId far, DetourSearch::Way way) { on_found(far, std::move(way)); }) {}

  // For a link that carries traffic.
  void prepare(const Link& link);
  void on_link_news(const Link& link, bool has_traffic);
  void on_message(const Neighbour& from, ByteView bytes) { search_.on_message(from, bytes); }

  // The way to the far end of a link that frames go round, or null.
  const Detour* in_use(Label label) const;
  // Whether a neighbour's detour may end at this node.
  bool may_end_here() const;

 private:
  struct KnownWay : DetourSearch::Way {
    Time found_at;
  };

  struct Protected {
    Protected(Timers& timers, std::function<void()> action) : timer(timers, std::move(action)) {}

    std::vector<KnownWay> ways;  // the best first
    std::optional<Detour> in_use;
    bool is_failing = false;
    bool is_search_narrow = false;  // and a wide one follows unless it finds something
    int vain_searches = 0;
    Time searched_at = kLongAgo;
    Timer timer;
  };

  Protected& protect(Label label);
  void search(const Link& link, Protected& known);
  void on_timer(Label label);
  void on_found(NodeId far, DetourSearch::Way way);
  std::vector<Detour> detours_round(const Link& link, const Protected& known) const;
  void install(const Link& link, Protected& known);

  Runtime& runtime_;
  Links& links_;
  const std::function<void(Label, const Detour&)> on_installed_;
  DetourSearch search_;
  std::map<Label, Protected> protected_;
};

}  // namespace hopstack
