#include "controlplane/mesh/runtime/allowance.h"

#include <fmt/core.h>

namespace hopstack {
namespace {

// In per cent of Terms::burst. A device is modest until it has asked for so much.
constexpr int kModest = 40;
// Its count stops here, so that it is forgiven soon after it ends a scan.
constexpr int kMostCounted = 60;
// How far each claim may raise the debt. A device that keeps changing its address always looks
// modest, but has no lease.
constexpr int kForRepeat = 60;
constexpr int kForAnyone = 100;
constexpr int kForModestRepeat = 120;
constexpr int kForModest = 140;
constexpr int kForModestWithLease = 180;
// So many devices can all be modest for ever, and still not use up the allowance.
constexpr int kModestDevices = 4;

// A device that polls a few dead addresses stays under this.
constexpr Duration kRefusalFadesIn = 100ms;
constexpr int kRefusalsOfScanner = 64;
constexpr size_t kMaxNamed = 8;

std::string text_of(const Asker& asker) {
  if (const auto* address = std::get_if<IpAddress>(&asker)) return to_string(*address);
  if (const auto* mac = std::get_if<MacAddress>(&asker)) return to_string(*mac);
  return "this host, or a device that cannot be told from it,";
}

}  // namespace

Allowance::Allowance(Runtime& runtime, const Terms& terms, Describe describe)
    : runtime_(runtime),
      terms_(terms),
      describe_(std::move(describe)),
      granted_(terms.period),
      asked_(terms.period * kModestDevices),
      refused_(kRefusalFadesIn) {}

bool Allowance::take(const Asker& asker, bool is_repeat) {
  const int limit = terms_.burst * limit_for(asker, is_repeat) / 100;
  asked_.take(runtime_.now, asker, terms_.burst * kMostCounted / 100);
  return granted_.take(runtime_.now, limit);
}

int Allowance::limit_for(const Asker& asker, bool is_repeat) const {
  if (!is_modest(asker)) return is_repeat ? kForRepeat : kForAnyone;
  if (is_repeat) return kForModestRepeat;
  return asker == Asker() || !describe_(asker).empty() ? kForModestWithLease : kForModest;
}

bool Allowance::is_modest(const Asker& asker) const {
  return asked_.of(runtime_.now, asker) < terms_.burst * kModest / 100;
}

void Allowance::give_back(const Asker& asker) {
  granted_.give_back(runtime_.now);
  asked_.give_back(runtime_.now, asker);
}

void Allowance::note_refusal(const Asker& asker) {
  const Asker blamed = is_modest(asker) ? Asker() : asker;
  if (!refused_.take(runtime_.now, blamed, kRefusalsOfScanner)) warn_of(blamed);
}

void Allowance::warn_of(const Asker& asker) {
  const Time now = runtime_.now;
  auto place = std::ranges::find(named_, asker, &Named::asker);
  if (place != named_.end() && now < place->at + 1s) return;
  if (place == named_.end() && named_.size() < kMaxNamed) place = named_.emplace(place);
  if (place == named_.end()) {
    place = std::ranges::min_element(named_, {}, &Named::at);
    if (now < place->at + Warnings::kBetweenHellos) return;
  }
  *place = {asker, now};
  const std::string device = describe_(asker);
  runtime_.warn(fmt::format("scan of {} {}", terms_.sought, place - named_.begin()),
                warning_of_scan(device.empty() ? text_of(asker) : device, terms_.sought));
}

std::string warning_of_scan(std::string_view device, std::string_view sought) {
  return fmt::format("{} scans the mesh for {}, and is held back; find the program that does it",
                     device, sought);
}

}  // namespace hopstack
