// Messages to and from the kernel over netlink, by way of libmnl.
#pragma once

#include <absl/functional/function_ref.h>
#include <linux/netlink.h>

#include "proto/base/descriptor.h"
#include "proto/base/status.h"
#include "proto/ip/addresses.h"

namespace hopstack {

class NetlinkRequest {
 public:
  // `body` is the fixed part, which the attributes follow.
  template <typename Body>
  NetlinkRequest(uint16_t type, int flags, const Body& body)
      : NetlinkRequest(type, flags, ByteView(bytes_of(body))) {}
  NetlinkRequest(uint16_t type, int flags, ByteView body);

  template <typename Value>
  void put(uint16_t type, const Value& value) {
    put_bytes(type, bytes_of(value));
  }
  void put(uint16_t type, const IpAddress& address) {
    put_bytes(type, ByteView(address).last(is_ipv4(address) ? 4 : 16));
  }
  void put_bytes(uint16_t type, ByteView bytes);

  ByteView bytes() const { return ByteView(room_).first(load<nlmsghdr>(room_.data()).nlmsg_len); }
  nlmsghdr* header() { return reinterpret_cast<nlmsghdr*>(room_.data()); }

 private:
  alignas(nlmsghdr) std::array<uint8_t, 256> room_{};
};

// An attribute's payload, which may be attributes again. One that is absent is empty.
class NetlinkValue {
 public:
  explicit NetlinkValue(ByteView bytes = {}) : bytes_(bytes) {}

  NetlinkValue operator[](uint16_t type) const;
  std::vector<NetlinkValue> attributes() const;
  ByteView bytes() const { return bytes_; }
  bool exists() const { return bytes_.data() != nullptr; }

  // All zeros, if there are too few bytes.
  template <typename Value>
  Value as() const {
    return bytes_.size() >= sizeof(Value) ? load<Value>(bytes_.data()) : Value{};
  }
  template <typename Number>
  Number big_endian() const {
    return as<BigEndian<Number>>().get();
  }
  IpAddress address() const {
    return bytes_.size() == 4 ? mapped(big_endian<uint32_t>()) : as<IpAddress>();
  }
  std::string text() const {
    return std::string(as_text(bytes_).substr(0, as_text(bytes_).find('\0')));
  }
  // What follows a fixed part of this type.
  template <typename Body>
  NetlinkValue after() const {
    return NetlinkValue(bytes_.subspan(std::min<size_t>(NLMSG_ALIGN(sizeof(Body)), bytes_.size())));
  }

 private:
  ByteView bytes_;
};

// It stays in the network namespace in which it was opened.
class NetlinkSocket {
 public:
  using Take = absl::FunctionRef<void(uint16_t type, NetlinkValue payload)>;

  // With `groups`, it is for the kernel's notices and not for requests.
  static absl::StatusOr<NetlinkSocket> open(int bus, std::initializer_list<int> groups = {});

  int fd() const { return socket_.get(); }

  // The request has to ask for an acknowledgement or a dump. False, with errno set, if the kernel
  // refuses. EINTR says that what it has dumped has changed meanwhile.
  bool ask(const NetlinkRequest& request, Take take);
  bool ask(const NetlinkRequest& request) {
    return ask(request, [](uint16_t, NetlinkValue) {});
  }
  // For a dump, which it repeats while that changes under it. `restart` is called before each try.
  bool dump(const NetlinkRequest& request, absl::FunctionRef<void()> restart, Take take);
  // Takes the notices that wait, or a few thousand of them. False if some have been lost.
  bool read_notices(Take take);

 private:
  Descriptor socket_;
};

}  // namespace hopstack
