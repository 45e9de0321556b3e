#include "tools/lab/namespaces/survey.h"

#include <deque>
#include <future>
#include <thread>

#include "controlplane/api/client/client.h"

namespace hopstack {
namespace {

constexpr size_t kSurveyedPairs = 200;
constexpr size_t kTracesAtOnce = 20;
constexpr Duration kWaitForSettling = 15s;

// Null for a node that does not answer.
std::vector<Json> statuses_of(const Lab& lab) {
  const auto is_at_rest = [](const Json& status) {
    return status.is_null() || (status["settled"] && status["unchanged_seconds"] >= 1);
  };
  const Time deadline = std::chrono::steady_clock::now() + kWaitForSettling;
  for (;; std::this_thread::sleep_for(250ms)) {
    std::vector<Json> statuses;
    for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node)
      statuses.push_back(fetch_status(lab.socket_of(node)).value_or(Json()));
    if (std::ranges::all_of(statuses, is_at_rest) || std::chrono::steady_clock::now() > deadline)
      return statuses;
  }
}

class AddressBook {
 public:
  void add(Address address) {
    nodes_[address.to_string()] = addresses_.size();
    addresses_.push_back(address.to_string());
  }

  const std::string& address_of(NodeIndex node) const { return addresses_[node]; }
  std::optional<NodeIndex> node_at(const std::string& address) const {
    const auto found = nodes_.find(address);
    return found != nodes_.end() ? std::optional(found->second) : std::nullopt;
  }

 private:
  std::vector<std::string> addresses_;
  std::map<std::string, NodeIndex> nodes_;
};

void take_status(const Json& status, const AddressBook& book, Survey::Node& node) {
  node.runs = true;
  node.head = book.node_at(status["routing"].value("head", ""));
  node.last_change = from_seconds(std::max(
      status["uptime_seconds"].get<double>() - status["unchanged_seconds"].get<double>(), 0.0));
  node.control_bytes = status["control_bytes"];
  uint64_t frames = 0;
  for (const Json& port : status["ports"]) frames += port["tx_frames"].get<uint64_t>();
  node.data_frames = frames - std::min(status["control_frames"].get<uint64_t>(), frames);
}

// Empty unless each hop is known. On a lossy link that can take a few tries.
std::vector<NodeIndex> trace_between(const Lab& lab, const AddressBook& book, NodePair pair) {
  for (int tries = 0; tries < 3; ++tries) {
    const auto trace = fetch_trace(lab.socket_of(pair.first), book.address_of(pair.second));
    if (!trace.ok() || !(*trace)["arrived"]) continue;
    std::vector path{pair.first};
    for (const Json& hop : (*trace)["hops"]) {
      if (const std::optional<NodeIndex> node = book.node_at(hop["address"])) path.push_back(*node);
    }
    if (path.size() == (*trace)["hops"].size() + 1) return path;
  }
  return {};
}

}  // namespace

absl::StatusOr<Survey> survey_lab(const Lab& lab) {
  const std::vector<Json> statuses = statuses_of(lab);
  const std::vector<bool> usable = lab.usable_links();
  const auto is_usable = [&](size_t link) { return usable[link]; };
  Survey survey(lab.rig(), is_usable);

  AddressBook book;
  ASSIGN_OR_RETURN(const std::vector<Address> addresses, lab.addresses());
  for (const Address address : addresses) book.add(address);
  for (NodeIndex node = 0; node < statuses.size(); ++node) {
    if (statuses[node].is_null()) continue;
    survey.protocol = statuses[node]["protocol"];
    take_status(statuses[node], book, survey.nodes[node]);
  }

  const GroundTruth truth(lab.rig(), is_usable);
  std::mt19937_64 random(1);
  const std::vector<NodePair> pairs =
      truth.draw_pairs(std::min(kSurveyedPairs, truth.connected_pairs()), random);
  std::deque<std::future<std::vector<NodeIndex>>> traces;
  for (size_t next = 0; survey.pairs.size() < pairs.size(); traces.pop_front()) {
    while (next < pairs.size() && traces.size() < kTracesAtOnce) {
      traces.push_back(std::async(std::launch::async, trace_between, std::cref(lab),
                                  std::cref(book), pairs[next++]));
    }
    survey.add_pair(truth, pairs[survey.pairs.size()], traces.front().get());
  }
  return survey;
}

}  // namespace hopstack
