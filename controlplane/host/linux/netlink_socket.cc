#include "controlplane/host/linux/netlink_socket.h"

#include <libmnl/libmnl.h>

namespace hopstack {
namespace {

struct alignas(nlmsghdr) Replies : std::array<char, 32768> {};

int pass_on(const nlmsghdr* message, void* take) {
  const auto* payload = static_cast<const uint8_t*>(mnl_nlmsg_get_payload(message));
  (*static_cast<NetlinkSocket::Take*>(take))(
      message->nlmsg_type, NetlinkValue({payload, mnl_nlmsg_get_payload_len(message)}));
  return MNL_CB_OK;
}

}  // namespace

NetlinkRequest::NetlinkRequest(uint16_t type, int flags, ByteView body) {
  mnl_nlmsg_put_header(room_.data());
  header()->nlmsg_type = type;
  header()->nlmsg_flags = NLM_F_REQUEST | flags;
  copy_bytes(body, static_cast<uint8_t*>(mnl_nlmsg_put_extra_header(header(), body.size())));
}

void NetlinkRequest::put_bytes(uint16_t type, ByteView bytes) {
  mnl_attr_put(header(), type, bytes.size(), bytes.data());
}

NetlinkValue NetlinkValue::operator[](uint16_t type) const {
  const uint8_t* end = bytes_.data() + bytes_.size();
  for (const auto* one = reinterpret_cast<const nlattr*>(bytes_.data());
       mnl_attr_ok(one, static_cast<int>(end - reinterpret_cast<const uint8_t*>(one)));
       one = mnl_attr_next(one)) {
    if (mnl_attr_get_type(one) == type) {
      return NetlinkValue(
          {static_cast<const uint8_t*>(mnl_attr_get_payload(one)), mnl_attr_get_payload_len(one)});
    }
  }
  return NetlinkValue();
}

std::vector<NetlinkValue> NetlinkValue::attributes() const {
  std::vector<NetlinkValue> all;
  for (ByteView rest = bytes_; rest.size() >= sizeof(nlattr);) {
    const size_t size = load<nlattr>(rest.data()).nla_len;
    if (size < sizeof(nlattr) || size > rest.size()) break;
    all.emplace_back(rest.first(size).subspan(sizeof(nlattr)));
    rest = rest.subspan(std::min<size_t>(NLA_ALIGN(size), rest.size()));
  }
  return all;
}

absl::StatusOr<NetlinkSocket> NetlinkSocket::open(int bus, std::initializer_list<int> groups) {
  NetlinkSocket made;
  made.socket_ = Descriptor(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, bus));
  const sockaddr_nl address{.nl_family = AF_NETLINK};
  const auto join = [&](int group) {
    return setsockopt(made.fd(), SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, &group, sizeof group) == 0;
  };
  if (bind(made.fd(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      !std::ranges::all_of(groups, join)) {
    return system_failure("cannot open a netlink socket");
  }
  constexpr int kNoticeBytes = 16 << 20;
  if (groups.size() > 0)
    setsockopt(made.fd(), SOL_SOCKET, SO_RCVBUFFORCE, &kNoticeBytes, sizeof kNoticeBytes);
  return made;
}

bool NetlinkSocket::ask(const NetlinkRequest& request, Take take) {
  if (send(fd(), request.bytes().data(), request.bytes().size(), 0) < 0) return false;
  Replies replies;
  int result = MNL_CB_OK;
  while (result == MNL_CB_OK) {
    const ssize_t size = recv(fd(), replies.data(), replies.size(), 0);
    result = size < 0 ? MNL_CB_ERROR : mnl_cb_run(replies.data(), size, 0, 0, pass_on, &take);
  }
  if (result == MNL_CB_STOP) return true;
  const int error = errno;
  while (error == EINTR && recv(fd(), replies.data(), replies.size(), MSG_DONTWAIT) > 0) continue;
  errno = error;
  return false;
}

bool NetlinkSocket::dump(const NetlinkRequest& request, absl::FunctionRef<void()> restart,
                         Take take) {
  constexpr int kTries = 8;
  for (int tries = 1;; ++tries) {
    restart();
    if (ask(request, take)) return true;
    if (errno != EINTR || tries == kTries) return false;
  }
}

bool NetlinkSocket::read_notices(Take take) {
  constexpr int kMostAtOnce = 4096;
  Replies notices;
  bool has_all = true;
  for (int count = 0; count < kMostAtOnce; ++count) {
    const ssize_t size = recv(fd(), notices.data(), notices.size(), MSG_DONTWAIT);
    if (size < 0 && errno != ENOBUFS) break;
    has_all &= size >= 0 && mnl_cb_run(notices.data(), size, 0, 0, pass_on, &take) != MNL_CB_ERROR;
  }
  return has_all;
}

}  // namespace hopstack
