#include "tools/lab/bench/update_load.h"

#include "proto/planes/table_update.h"
#include "tools/lab/bench/program_under_test.h"

namespace hopstack {

absl::StatusOr<std::unique_ptr<UpdateLoad>> UpdateLoad::open(const std::string& socket, int cpu) {
  std::unique_ptr<UpdateLoad> load(new UpdateLoad(cpu));
  ASSIGN_OR_RETURN(load->for_updates_, Connection::open(socket));
  ASSIGN_OR_RETURN(load->for_polls_, Connection::open(socket));
  return load;
}

void UpdateLoad::start() {
  for (const auto job : {&UpdateLoad::update_routes, &UpdateLoad::poll_status}) {
    threads_.emplace_back([this, job](const std::stop_token& stop) {
      pin_thread_to(cpu_);
      (this->*job)(stop);
    });
  }
}

// Each call gives some of a thousand destinations another next hop.
void UpdateLoad::update_routes(const std::stop_token& stop) {
  constexpr int kPerCall = 20;
  constexpr Duration kCallEvery = Duration(1s) * kPerCall / kUpdatesPerSecond;
  for (Time next = std::chrono::steady_clock::now(); !stop.stop_requested();
       std::this_thread::sleep_until(next += kCallEvery)) {
    std::vector<std::pair<Address, Label>> routes;
    for (uint64_t number = updates_; routes.size() < kPerCall; ++number)
      routes.emplace_back(Address(number % 1000), static_cast<Label>(1 + number / 1000 % 2));
    if (!for_updates_->set_routes(routes).ok()) return;
    updates_ += kPerCall;
  }
}

void UpdateLoad::poll_status(const std::stop_token& stop) {
  while (!stop.stop_requested() && for_polls_->fetch_totals().ok()) ++polls_;
}

}  // namespace hopstack
