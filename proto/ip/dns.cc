#include "proto/ip/dns.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>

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

// Its data follows it.
struct DnsRecord {
  BigEndian<uint16_t> name;
  BigEndian<uint16_t> type;
  BigEndian<uint16_t> record_class;
  BigEndian<uint32_t> seconds_to_live;
  BigEndian<uint16_t> size;
};

constexpr uint16_t kResponse = 0x8000;
constexpr uint16_t kOutcome = 0x000f;
constexpr uint16_t kResponseAndOpcode = 0xf800;
constexpr uint16_t kRecursionDesired = 0x0100;
constexpr uint16_t kAuthoritativeResponse = 0x8480;  // with recursion available
constexpr uint16_t kNameOfQuestion = 0xc000 | sizeof(DnsHeader);
constexpr uint16_t kTypeA = 1;
constexpr uint16_t kTypePointer = 12;
constexpr uint16_t kTypeAaaa = 28;
constexpr uint16_t kTypeAny = 255;
constexpr uint16_t kClassInternet = 1;
constexpr size_t kMaxLabelSize = 63;
constexpr size_t kMaxDomainSize = 255;
constexpr uint32_t kSecondsToLive = 2;

Bytes encoded_name(std::string_view name) {
  Bytes bytes;
  for (const std::string& label :
       std::vector<std::string>(absl::StrSplit(std::string(name), '.'))) {
    bytes.push_back(static_cast<uint8_t>(label.size()));
    append(bytes, as_bytes(label));
  }
  bytes.push_back(0);
  return bytes;
}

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

Bytes DnsQuery::compose(uint16_t id, std::string_view name) {
  Bytes message = copy_of(bytes_of(DnsHeader{id, kRecursionDesired, 1, 0, 0, 0}));
  append(message, encoded_name(name));
  append(message, bytes_of(std::array<BigEndian<uint16_t>, 2>{kTypeA, kClassInternet}));
  return message;
}

std::optional<IpAddress> DnsQuery::reversed_address() const {
  constexpr size_t kNibbles = 2 * sizeof(IpAddress);
  if (labels.size() < 2 || labels.back() != "arpa") return std::nullopt;
  const std::vector<std::string> parts(labels.rbegin() + 2, labels.rend());
  const std::string& family = labels[labels.size() - 2];
  if (family == "in-addr") return parse_ip(absl::StrJoin(parts, "."));
  if (family != "ip6" || parts.size() != kNibbles) return std::nullopt;
  std::string text;
  for (size_t i = 0; i < kNibbles; ++i) text += (i > 0 && i % 4 == 0 ? ":" : "") + parts[i];
  return parse_ip(text);
}

Bytes DnsQuery::answer(Outcome outcome, const std::vector<IpAddress>& addresses,
                       std::string_view name) const {
  Bytes message = header_and_question;
  uint16_t answers = 0;
  const auto add = [&](uint16_t its_type, ByteView data) {
    if (type != its_type && type != kTypeAny) return;
    append(message, bytes_of(DnsRecord{kNameOfQuestion, its_type, kClassInternet, kSecondsToLive,
                                       static_cast<uint16_t>(data.size())}));
    append(message, data);
    ++answers;
  };
  for (const IpAddress& address : addresses)
    is_ipv4(address) ? add(kTypeA, ByteView(address).last(4)) : add(kTypeAaaa, address);
  if (!name.empty()) add(kTypePointer, encoded_name(name));
  const auto asked = load<DnsHeader>(message.data());
  const auto flags = static_cast<uint16_t>((asked.flags.get() & kRecursionDesired) |
                                           kAuthoritativeResponse | static_cast<uint16_t>(outcome));
  store(message.data(), DnsHeader{asked.id, flags, 1, answers, 0, 0});
  return message;
}

std::optional<DnsReply> DnsReply::parse(ByteView message, ByteView query) {
  if (message.size() < query.size()) return std::nullopt;
  const auto header = load<DnsHeader>(message.data());
  const auto question_of = [&](ByteView one) {
    return one.first(query.size()).subspan(sizeof header);
  };
  if (header.id != load<DnsHeader>(query.data()).id || (header.flags.get() & kResponse) == 0 ||
      !std::ranges::equal(question_of(message), question_of(query))) {
    return std::nullopt;
  }
  DnsReply reply{static_cast<DnsQuery::Outcome>(header.flags.get() & kOutcome)};
  const ByteView records = message.subspan(query.size());
  if (header.answers.get() > 0 && records.size() >= sizeof(DnsRecord) + 4) {
    const auto first = load<DnsRecord>(records.data());
    if (first.name.get() == kNameOfQuestion && first.type.get() == kTypeA)
      reply.address = mapped(load<BigEndian<uint32_t>>(&records[sizeof first]).get());
  }
  return reply;
}

}  // namespace hopstack
