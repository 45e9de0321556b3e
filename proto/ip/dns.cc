#include "proto/ip/dns.h"

#include <absl/strings/ascii.h>

namespace hopstack {
namespace {

struct DnsHeader {
  BigEndian<uint16_t> id;
  BigEndian<uint16_t> flags;
  BigEndian<uint16_t> questions;
  BigEndian<uint16_t> answers;
  BigEndian<uint16_t> authorities;
  BigEndian<uint16_t> additions;
};

// The address follows it.
struct AddressRecord {
  BigEndian<uint16_t> name;
  BigEndian<uint16_t> type;
  BigEndian<uint16_t> record_class;
  BigEndian<uint32_t> seconds_to_live;
  BigEndian<uint16_t> size;
};

constexpr uint16_t kResponseAndOpcode = 0xf800;
constexpr uint16_t kRecursionDesired = 0x0100;
constexpr uint16_t kAuthoritativeResponse = 0x8480;  // with recursion available
constexpr uint16_t kNameOfQuestion = 0xc000 | sizeof(DnsHeader);
constexpr uint16_t kTypeA = 1;
constexpr uint16_t kTypeAaaa = 28;
constexpr uint16_t kTypeAny = 255;
constexpr uint16_t kClassInternet = 1;
constexpr size_t kMaxLabelSize = 63;
constexpr size_t kMaxDomainSize = 255;
constexpr uint32_t kSecondsToLive = 2;

}  // namespace

std::optional<DnsQuery> DnsQuery::parse(ByteView message) {
  if (message.size() <= sizeof(DnsHeader)) return std::nullopt;
  const auto header = load<DnsHeader>(message.data());
  if ((header.flags.get() & kResponseAndOpcode) != 0 || header.questions.get() != 1)
    return std::nullopt;
  DnsQuery query;
  size_t at = sizeof header;
  while (const size_t size = message[at++]) {
    if (size > kMaxLabelSize ||
        at + size >= std::min(message.size(), sizeof header + kMaxDomainSize))
      return std::nullopt;
    query.labels.push_back(absl::AsciiStrToLower(std::string(as_text(message.subspan(at, size)))));
    at += size;
  }
  const size_t end = at + 2 * sizeof(uint16_t);
  if (end > message.size()) return std::nullopt;
  query.type = load<BigEndian<uint16_t>>(&message[at]).get();
  query.header_and_question = copy_of(message.first(end));
  return query;
}

Bytes DnsQuery::answer(Outcome outcome, const std::vector<IpAddress>& addresses) const {
  Bytes message = header_and_question;
  uint16_t answers = 0;
  for (const IpAddress& address : addresses) {
    const uint16_t its_type = is_ipv4(address) ? kTypeA : kTypeAaaa;
    if (type != its_type && type != kTypeAny) continue;
    const ByteView data = ByteView(address).last(is_ipv4(address) ? 4 : address.size());
    append(message, bytes_of(AddressRecord{kNameOfQuestion, its_type, kClassInternet,
                                           kSecondsToLive, static_cast<uint16_t>(data.size())}));
    append(message, data);
    ++answers;
  }
  const auto asked = load<DnsHeader>(message.data());
  const auto flags = static_cast<uint16_t>((asked.flags.get() & kRecursionDesired) |
                                           kAuthoritativeResponse | static_cast<uint16_t>(outcome));
  store(message.data(), DnsHeader{asked.id, flags, 1, answers, 0, 0});
  return message;
}

}  // namespace hopstack
