#include "controlplane/mesh/gateway/node_names.h"

namespace hopstack {
namespace {

// Time for the directory's second try, and still under a second.
constexpr Duration kAnswerWithin = 800ms;
constexpr Duration kKeepNamesFor = 60s;
constexpr size_t kMaxNamesKept = 1024;
constexpr size_t kMaxWaitingForOne = 64;

}  // namespace

// A name that is remembered as nobody's is still looked up, for whoever asks next.
bool NodeNames::find(const std::string& name, const Asker& asker, Done done) {
  const bool is_under_way = lookups_.contains(name) || look_up(name, asker);
  if (const Memory* known = memory_of(name); known != nullptr && !(known->node && is_under_way)) {
    done(known->node);
    return true;
  }
  if (!is_under_way || lookups_[name].waiting.size() == kMaxWaitingForOne) return false;
  Lookup& lookup = lookups_[name];
  lookup.waiting.push_back(std::move(done));
  lookup.deadline->set_at_latest(runtime_.now + kAnswerWithin);
  return true;
}

bool NodeNames::look_up(const std::string& name, const Asker& asker) {
  const Memory* known = memory_of(name);
  const bool was_found = known != nullptr && known->node;
  if (!allowance_.take(asker, known != nullptr)) {
    if (!was_found) allowance_.note_refusal(asker);
    return false;
  }
  lookups_[name].deadline.emplace(runtime_.timers, [this, name] { answer_from_memory(name); });
  directory_.look_up(
      directory::record_name_of_node(name), [=, this](const directory::LookupResult& found) {
        if (found.records.size() == 1 && !was_found) allowance_.give_back(asker);
        remember(name,
                 found.records.size() == 1 ? std::optional(found.records[0].owner) : std::nullopt);
        answer_from_memory(name);
        lookups_.erase(name);
      });
  return true;
}

void NodeNames::answer_from_memory(const std::string& name) {
  if (memory_of(name) == nullptr) remember(name, std::nullopt);
  for (const Done& done : std::exchange(lookups_.at(name).waiting, {})) done(memory_.at(name).node);
}

void NodeNames::remember(const std::string& name, std::optional<Address> node) {
  if (memory_.size() == kMaxNamesKept) {
    memory_.erase(
        std::ranges::min_element(memory_, {}, [](const auto& one) { return one.second.learnt; }));
  }
  memory_[name] = {node, runtime_.now};
}

const NodeNames::Memory* NodeNames::memory_of(const std::string& name) const {
  const auto found = memory_.find(name);
  return found != memory_.end() && runtime_.now < found->second.learnt + kKeepNamesFor
             ? &found->second
             : nullptr;
}

}  // namespace hopstack
