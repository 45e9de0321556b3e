// Dijkstra's algorithm. The caller takes each vertex as it is settled, and reaches on from there.
#pragma once

#include <optional>
#include <queue>
#include <utility>

namespace hopstack {

// The cheapest way to a vertex that is known so far. Of two equal ones, the first stays.
template <typename Weight, typename Via>
struct WayIn {
  Weight weight{};
  Via via{};
  bool is_reached = false;
  bool is_settled = false;
};

// `Ways` gives a WayIn for each vertex: a vector for numbered ones, or else a map. Vertices of
// equal weight are settled in their own order, so runs repeat.
template <typename Vertex, typename Ways>
class CheapestFirst {
 public:
  using Way = std::remove_reference_t<decltype(std::declval<Ways>()[Vertex()])>;
  using Weight = decltype(Way::weight);

  explicit CheapestFirst(Ways& ways) : ways_(ways) {}

  void reach(Vertex vertex, Weight weight, decltype(Way::via) via) {
    Way& known = ways_[vertex];
    if (known.is_settled || (known.is_reached && known.weight <= weight)) return;
    known = {weight, via, true};
    frontier_.emplace(weight, vertex);
  }

  std::optional<Vertex> settle_next() {
    while (!frontier_.empty()) {
      const Vertex vertex = frontier_.top().second;
      frontier_.pop();
      if (!std::exchange(ways_[vertex].is_settled, true)) return vertex;
    }
    return std::nullopt;
  }

 private:
  using Reached = std::pair<Weight, Vertex>;

  Ways& ways_;
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> frontier_;
};

}  // namespace hopstack
