// Keeps the daemon's two nftables tables. `hopstack` belongs to this object's socket, so no other
// program can change it, but it goes with the daemon. `hopstack_fallback` stands in while that is
// replaced. On a gateway it stays, and keeps the home closed.
#pragma once

#include <memory>

#include "controlplane/host/firewall/firewall_rules.h"

struct nft_ctx;

namespace hopstack {

class Firewall {
 public:
  Firewall();

  // If another program `may_have_meddled` with the fallback and has, `put_back` says so.
  absl::Status keep(const Ruleset& rules, bool with_fallback, bool may_have_meddled,
                    std::vector<std::string>& put_back);
  // These two are also for a fallback that an earlier daemon has left.
  bool has_fallback();
  void remove_fallback();

 private:
  struct Free {
    void operator()(nft_ctx* context) const;
  };

  struct Content {
    std::string sets;
    std::string chains;

    bool operator==(const Content&) const = default;
  };

  absl::Status put_fallback(const Content& content);
  absl::Status put(std::string_view table, const Content& content);
  std::string list_fallback();
  absl::StatusOr<std::string> run(const std::string& script);

  const std::unique_ptr<nft_ctx, Free> context_;
  // What the tables hold, once they have been put in place.
  std::optional<Content> own_;
  std::optional<Content> fallback_;
  std::string fallback_as_listed_;
};

}  // namespace hopstack
