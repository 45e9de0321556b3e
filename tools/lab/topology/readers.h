// A reader for each format of topology file. `text` has been through decode_text().
#pragma once

#include "tools/lab/topology/graph_sink.h"

namespace hopstack {

absl::Status read_node_link(std::string_view text, GraphSink& sink);
absl::Status read_graphml(std::string_view text, GraphSink& sink);
absl::Status read_gml(std::string_view text, GraphSink& sink);
absl::Status read_dot(std::string_view text, GraphSink& sink);
absl::Status read_containerlab(std::string_view text, GraphSink& sink);

absl::Status read_edge_list(std::string_view text, GraphSink& sink);
absl::Status read_adjacency_list(std::string_view text, GraphSink& sink);
absl::Status read_matrix(std::string_view text, GraphSink& sink);
absl::Status read_matrix_market(std::string_view text, GraphSink& sink);
absl::Status read_rocketfuel(std::string_view text, GraphSink& sink);
absl::Status read_olsr(std::string_view text, GraphSink& sink);

}  // namespace hopstack
