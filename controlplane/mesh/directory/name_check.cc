#include "controlplane/mesh/directory/name_check.h"

namespace hopstack::directory {
namespace {

// Under most protocols a lookup is flooded, so there are few: one soon, one when the mesh has
// surely formed, and then only for partitions that have merged.
constexpr std::array<Duration, 3> kCheckAfter{2s, 15s, 30min};
constexpr Duration kRecheckClashAfter = 3s;
constexpr Duration kClashLasts = 8s;

}  // namespace

NameCheck::NameCheck(Runtime& runtime, Directory& directory)
    : runtime_(runtime), directory_(directory), timer_(runtime.timers, [this] { look_up(); }) {
  directory.on_namesake = [this](Address other) { on_namesake(other); };
}

void NameCheck::on_name_changed(bool is_published) {
  is_published_ = is_published;
  checks_ = 0;
  runtime_.warnings.clear("name");
  timer_.set(is_published && has_had_neighbour_ ? runtime_.after(kCheckAfter[0]) : kNever);
}

void NameCheck::on_neighbour_up() {
  if (!std::exchange(has_had_neighbour_, true)) on_name_changed(is_published_);
}

void NameCheck::look_up() {
  checks_ = std::min<int>(checks_ + 1, kCheckAfter.size() - 1);
  timer_.set(runtime_.after(kCheckAfter[checks_]));
  const RecordName asked = record_name_of_node(runtime_.name);
  directory_.look_up(asked, [this, asked](const LookupResult& found) {
    for (const Record& record : found.records) {
      if (record.owner != runtime_.self.address() && asked == record_name_of_node(runtime_.name))
        on_namesake(record.owner);
    }
  });
}

void NameCheck::on_namesake(Address other) {
  runtime_.warn("name",
                fmt::format("{} is named \"{}\" too, so that name finds neither; give one of the "
                            "two another \"name\"",
                            other.to_string(), runtime_.name),
                kClashLasts);
  if (is_published_) timer_.set_at_latest(runtime_.after(kRecheckClashAfter));
}

}  // namespace hopstack::directory
