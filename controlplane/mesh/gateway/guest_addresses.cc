#include "controlplane/mesh/gateway/guest_addresses.h"

#include <charconv>
#include <sstream>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr std::string_view kHeading = "hopstack-guests 1";

}  // namespace

absl::StatusOr<GuestAddresses::Numbers> GuestAddresses::parse(std::string_view file) {
  ASSIGN_OR_RETURN(const std::string text, decode_text(file, "it"));
  std::istringstream lines(text);
  std::string line;
  if (!std::getline(lines, line) || trimmed(line) != kHeading)
    return failure("it does not begin with \"{}\"", kHeading);

  Numbers numbers;
  std::set<Address> peers;
  for (int place = 2; std::getline(lines, line); ++place) {
    const std::string_view entry = trimmed(line);
    if (entry.empty()) continue;
    uint16_t number = 0;
    const char* end = entry.data() + entry.size();
    const char* rest = std::from_chars(entry.data(), end, number).ptr;
    const std::optional<Address> peer = Address::parse(std::string(trimmed({rest, end})));
    if (number < kFirst || number >= kFirst + kCount || !peer || !peers.insert(*peer).second ||
        !numbers.emplace(GuestNumber{number}, *peer).second) {
      return failure("line {} is not a new number and a new node's address", place);
    }
  }
  return numbers;
}

void GuestAddresses::restore(const Numbers& numbers, Time now) {
  holders_ = numbers;
  for (const auto& [number, peer] : numbers) leases_[peer] = {number, now};
}

std::shared_ptr<const std::string> GuestAddresses::file() {
  if (file_ != nullptr || holders_.empty()) return file_;
  std::string text = fmt::format("{}\n", kHeading);
  for (const auto& [number, peer] : holders_)
    text += fmt::format("{} {}\n", static_cast<uint16_t>(number), peer.to_string());
  return file_ = std::make_shared<const std::string>(std::move(text));
}

// The search begins where the address says, so the number is mostly the same without the file too.
GuestNumber GuestAddresses::number_for(Address peer, Time now) {
  if (const auto found = leases_.find(peer); found != leases_.end()) {
    found->second.renewed = now;
    return found->second.number;
  }
  if (holders_.size() == kCount) forget_old(now);
  if (holders_.size() == kCount) return GuestNumber::kNone;
  for (uint64_t place = peer.bits();; ++place) {
    const auto number = static_cast<GuestNumber>(kFirst + place % kCount);
    if (!holders_.emplace(number, peer).second) continue;
    leases_[peer] = {number, now};
    file_.reset();
    return number;
  }
}

void GuestAddresses::forget_old(Time now) {
  if (now < looked_for_old_ + 1min) return;
  looked_for_old_ = now;
  std::erase_if(holders_, [&](const auto& holder) {
    const Address peer = holder.second;
    if (permanent_.contains(peer) || now - leases_.at(peer).renewed < kKeptFor) return false;
    leases_.erase(peer);
    return true;
  });
}

}  // namespace hopstack
