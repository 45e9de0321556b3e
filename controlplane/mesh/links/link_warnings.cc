#include "controlplane/mesh/links/link_warnings.h"

#include <fmt/core.h>

namespace hopstack {

std::string PortWarnings::name_of(const MacAddress& sender, const UdpPath& way_back) const {
  return config_.kind == PortKind::kUdp ? way_back.to.to_string() : to_string(sender);
}

void PortWarnings::on_wrong_key(const MacAddress& sender, const UdpPath& way_back) {
  has_wrong_key_ = sender;
  runtime_.warn(fmt::format("key {}", index_of(id_)),
                fmt::format("port {} hears {}, which has another network key, or has been revoked; "
                            "unplug it, or give it this mesh's key or a new invitation",
                            config_.name(), name_of(sender, way_back)));
}

void PortWarnings::forget_wrong_key() {
  has_wrong_key_.reset();
  runtime_.warnings.clear(fmt::format("key {}", index_of(id_)));
}

// Only the first bytes of a frame are the same in every version, but earlier ones have the sender
// in the same place too.
void PortWarnings::on_other_version(ByteView frame, const UdpPath& way_back) {
  constexpr size_t kMaxNamedPerPort = 8;
  Bytes mended = copy_of(frame);
  mended[offsetof(FrameHeader, version)] = kFrameVersion;
  if (!is_damaged(mended, config_.kind == PortKind::kUdp)) return;

  const auto header = load<FrameHeader>(frame.data());
  std::string sender = name_of(header.link.source, way_back);
  if (header.version < kFrameVersion) sender += fmt::format(" ({})", header.source().to_string());
  runtime_.warn(
      fmt::format("version {} {}", index_of(id_),
                  std::hash<std::string>()(sender) % kMaxNamedPerPort),
      fmt::format(
          "port {} hears {}, which speaks wire version {} and gets no link from this node of "
          "version {}; upgrade {}, as the changelog says",
          config_.name(), sender, header.version, kFrameVersion,
          header.version < kFrameVersion ? "that one" : "this one"));
}

std::optional<std::string> warning_of_loss(const Link& link) {
  constexpr double kWarnFrom = 0.03;
  if (link.data_loss() < std::max(kWarnFrom, 2 * link.probe_loss().share())) return std::nullopt;
  return fmt::format(
      "the link to \"{}\" on {} loses {:.0f} % of its data, although it answers probes; look at "
      "its "
      "cable, and at any device on it",
      link.name(), link.port_config().name(), 100 * link.data_loss());
}

}  // namespace hopstack
