// Like std::optional, with the value on the heap. It is for what is large and mostly absent.
#pragma once

#include <memory>

namespace hopstack {

template <typename Value>
class Box {
 public:
  Box() = default;
  Box(Value value) : value_(std::make_unique<Value>(std::move(value))) {}  // NOLINT(*-explicit-*)
  Box(const Box& other) : value_(other ? std::make_unique<Value>(*other) : nullptr) {}
  Box(Box&&) noexcept = default;
  Box& operator=(Box other) noexcept {
    value_ = std::move(other.value_);
    return *this;
  }

  explicit operator bool() const { return value_ != nullptr; }
  Value& operator*() { return *value_; }
  const Value& operator*() const { return *value_; }
  Value* operator->() { return value_.get(); }
  const Value* operator->() const { return value_.get(); }

  bool operator==(const Box& other) const {
    return value_ && other.value_ ? *value_ == *other.value_ : value_ == other.value_;
  }

 private:
  std::unique_ptr<Value> value_;
};

}  // namespace hopstack
