#include "controlplane/mesh/paths/tracer.h"

namespace hopstack {
namespace {

constexpr Duration kWaitForRoute = 2s;
constexpr Duration kWaitForHop = 1s;
constexpr int kMaxSilentHops = 3;

}  // namespace

void Tracer::trace(Address destination, Done done, bool end_only) {
  if (destination == runtime_.self.address()) {
    return done(
        {.hops = std::vector<TraceResult::Hop>(end_only ? 1 : 0, {runtime_.self, runtime_.name}),
         .arrived = true});
  }
  const auto run = runs_.emplace(runs_.end());
  run->destination = destination;
  run->done = std::move(done);
  run->end_only = end_only;
  run->timer.emplace(runtime_.timers, [this, run] { on_silence(run); });
  send(run);
}

void Tracer::send(Place run) {
  if (run->found.hops.size() == kInitialHopLimit) return finish(run);
  run->sent = runtime_.now;
  run->timer->set(runtime_.now + (run->has_route ? kWaitForHop : kWaitForRoute));
  run->token =
      routed_messages_.send(run->destination, RoutedType::kTrace, {},
                            run->has_route ? run->found.hops.size() + 1 : kInitialHopLimit);
}

void Tracer::on_answer(const PathError& answer) {
  const auto token = load<uint64_t>(&answer.quote[sizeof(RoutedType)]);
  const auto run = std::ranges::find(runs_, token, &Run::token);
  if (run == runs_.end()) return;
  if (run->end_only) {
    run->found = {{{answer.near, answer.name, runtime_.now - run->sent}},
                  answer.reason == PathError::Reason::kArrived};
    return finish(run);
  }
  if (!std::exchange(run->has_route, true)) return send(run);
  run->silent = 0;
  run->found.arrived = answer.reason == PathError::Reason::kArrived;
  const bool goes_on = answer.reason == PathError::Reason::kHopLimit;
  // A node that cannot pass the routed message on has answered the one before, unless it is the
  // last hop.
  const NodeId last =
      run->found.hops.empty() ? runtime_.self : run->found.hops.back().node.value_or(NodeId());
  if (answer.near != last) {
    run->found.hops.push_back({answer.near, answer.name, runtime_.now - run->sent});
  }
  if (!goes_on || answer.near == last) return finish(run);
  send(run);
}

void Tracer::on_silence(Place run) {
  if (run->end_only) return finish(run);
  if (std::exchange(run->has_route, true)) {
    run->found.hops.emplace_back();
    if (++run->silent == kMaxSilentHops) return finish(run);
  }
  send(run);
}

void Tracer::finish(Place run) {
  run->done(run->found);
  runs_.erase(run);
}

}  // namespace hopstack
