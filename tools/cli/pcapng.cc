#include "tools/cli/pcapng.h"

namespace hopstack {
namespace {

template <typename... Fields>
std::string packed(Fields... fields) {
  return (std::string(as_text(bytes_of(fields))) + ...);
}

std::string padded(std::string_view bytes) {
  return std::string(bytes) + std::string(-bytes.size() % 4, '\0');
}

std::string block_option(uint16_t code, std::string_view value) {
  return packed(code, static_cast<uint16_t>(value.size())) + padded(value);
}

std::string block(uint32_t type, const std::string& body) {
  const std::string content = body + block_option(0, "");
  const auto size = static_cast<uint32_t>(content.size() + 3 * sizeof(uint32_t));
  return packed(type, size) + content + packed(size);
}

}  // namespace

std::string pcapng_section() {
  constexpr uint32_t kByteOrderMark = 0x1a2b3c4d;
  constexpr uint16_t kApplication = 4;
  return block(0x0a0d0d0a,
               packed(kByteOrderMark, uint16_t{1}, uint16_t{0}, /*size unknown*/ int64_t{-1}) +
                   block_option(kApplication, "hopstack " HOPSTACK_VERSION));
}

std::string pcapng_interface(const std::string& name) {
  constexpr uint16_t kEthernet = 1;
  constexpr uint16_t kName = 2;
  constexpr uint16_t kDigitsOfTime = 9;
  return block(1, packed(kEthernet, uint16_t{0}, /*no limit*/ uint32_t{0}) +
                      block_option(kName, name) + block_option(kDigitsOfTime, packed(uint8_t{9})));
}

std::string pcapng_frame(uint32_t interface, uint64_t unix_nanoseconds, bool is_sent,
                         std::string_view frame) {
  constexpr uint16_t kDirection = 2;
  const auto size = static_cast<uint32_t>(frame.size());
  return block(6, packed(interface, static_cast<uint32_t>(unix_nanoseconds >> 32),
                         static_cast<uint32_t>(unix_nanoseconds), size, size) +
                      padded(frame) +
                      block_option(kDirection, packed(uint32_t{is_sent ? 2U : 1U})));
}

}  // namespace hopstack
