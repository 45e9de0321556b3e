// The named values of a node or a link in GraphML, GML or DOT, and what they mean to Hopstack.
#pragma once

#include <map>

#include "tools/lab/topology/graph_sink.h"

namespace hopstack {

class Attributes {
 public:
  // Those that mean nothing here are not kept.
  void set(std::string_view name, std::string_view value);
  void merge(const Attributes& later) {
    for (const auto& [name, value] : later.values_) values_[name] = value;
  }

  GraphSink::Node as_node(const std::string& id) const;
  GraphSink::Link as_link(const std::string& source, const std::string& target,
                          bool is_directed) const;
  std::optional<std::string> find(std::initializer_list<std::string_view> names) const;

 private:
  std::map<std::string, std::string, std::less<>> values_;
};

}  // namespace hopstack
