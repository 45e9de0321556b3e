// The daemon's nftables tables, which hold the same rules. `hopstack` belongs to this object's
// socket, so no other program can change it, but it goes with a crash. `hopstack_fallback`, which
// only a gateway has, stays after a crash and keeps the home closed.
#pragma once

#include <memory>

#include "proto/base/status.h"

struct nft_ctx;

namespace hopstack {

class Firewall {
 public:
  Firewall();
  Firewall(const Firewall&) = delete;
  Firewall& operator=(const Firewall&) = delete;
  // Removes the fallback, even if it is an earlier daemon's.
  ~Firewall();

  absl::Status apply(const std::string& rules, bool with_fallback);
  // True if another program has changed the fallback. The next apply() then puts it back.
  bool check_fallback();

 private:
  struct Free {
    void operator()(nft_ctx* context) const;
  };

  absl::StatusOr<std::string> run(const std::string& script);

  const std::unique_ptr<nft_ctx, Free> context_;
  std::string applied_;
  bool has_fallback_ = false;
};

}  // namespace hopstack
