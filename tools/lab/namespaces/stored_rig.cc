#include "tools/lab/namespaces/stored_rig.h"

#include "tools/lab/rig/rig_reader.h"

namespace hopstack {

absl::StatusOr<Rig> StoredRig::take(const std::string& path, const TopologyOptions& options) {
  files_["rig-name"] = fs::absolute(path);
  files_["link-qualities"] = options.link_qualities ? "yes" : "no";
  files_["topology-format"] = options.format;
  files_["seed"] = std::to_string(options.seed);
  ASSIGN_OR_RETURN(files_["rig"], read_file(path, kMaxRigSize));
  return parse_rig(
      files_["rig"], path, options, [&](const std::string& name) -> absl::StatusOr<std::string> {
        ASSIGN_OR_RETURN(files_["topology"], read_file(beside(path, name), kMaxRigSize));
        return files_["topology"];
      });
}

absl::Status StoredRig::save(const fs::path& folder) const {
  for (const auto& [name, content] : files_) RETURN_IF_ERROR(write_file(folder / name, content));
  return absl::OkStatus();
}

absl::StatusOr<Rig> StoredRig::load(const fs::path& folder) {
  const auto stored = [&](const std::string& name) {
    return read_file(folder / name, kMaxRigSize);
  };
  ASSIGN_OR_RETURN(const std::string name, stored("rig-name"));
  ASSIGN_OR_RETURN(const std::string link_qualities, stored("link-qualities"));
  ASSIGN_OR_RETURN(const std::string rig, stored("rig"));
  return parse_rig(rig, name,
                   {.link_qualities = link_qualities == "yes",
                    .format = stored("topology-format").value_or(""),
                    .seed = std::strtoull(stored("seed").value_or("1").c_str(), nullptr, 10)},
                   [&](const std::string&) { return stored("topology"); });
}

}  // namespace hopstack
