// A part of a node that is made on its first use. Most nodes of a large mesh only pass routing
// messages on, and the simulator holds a million of them.
#pragma once

#include <functional>
#include <memory>

namespace hopstack {

template <typename Part>
class Lazy {
 public:
  explicit Lazy(std::function<std::unique_ptr<Part>()> make) : make_(std::move(make)) {}

  void make() const {
    if (part_ == nullptr) part_ = make_();
  }
  Part& operator*() const {
    make();
    return *part_;
  }
  Part* operator->() const { return &**this; }
  // For news that means nothing to a part that has done nothing yet.
  Part* if_made() const { return part_.get(); }

 private:
  const std::function<std::unique_ptr<Part>()> make_;
  mutable std::unique_ptr<Part> part_;
};

}  // namespace hopstack
