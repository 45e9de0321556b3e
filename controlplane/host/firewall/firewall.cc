#include "controlplane/host/firewall/firewall.h"

#include <malloc.h>
#include <nftables/libnftables.h>

namespace hopstack {
namespace {

// Adding it first makes sure that there is one to delete.
std::string removal_of(std::string_view table) {
  return fmt::format("add table inet {0}\ndelete table inet {0}\n", table);
}

// The library keeps half a megabyte for each table that it has seen, until a command fails.
void drop_cache(nft_ctx* context) {
  nft_run_cmd_from_buffer(context, "no-command");
  nft_ctx_get_error_buffer(context);
  malloc_trim(0);
}

}  // namespace

void Firewall::Free::operator()(nft_ctx* context) const { nft_ctx_free(context); }

Firewall::Firewall() : context_(nft_ctx_new(NFT_CTX_DEFAULT)) {
  nft_ctx_buffer_output(context_.get());
  nft_ctx_buffer_error(context_.get());
}

// In one transaction, so that no packet finds a table missing.
absl::Status Firewall::keep(const Ruleset& rules, bool with_fallback, bool may_have_meddled,
                            std::vector<std::string>& put_back) {
  std::string tables = fmt::format("table inet {} {{\nflags owner;\n{}{}}}\n", kOwnTable,
                                   rules.lasting, rules.while_running);
  if (with_fallback)
    tables += fmt::format("table inet {} {{\n{}}}\n", kFallbackTable, rules.lasting);
  const bool is_spoilt =
      may_have_meddled && !fallback_as_listed_.empty() && list_fallback() != fallback_as_listed_;
  if (tables == applied_ && !is_spoilt) return absl::OkStatus();

  const std::string remove_own =
      applied_.empty() ? "" : fmt::format("delete table inet {}\n", kOwnTable);
  if (const auto outcome = run(removal_of(kFallbackTable) + remove_own + tables); !outcome.ok()) {
    return failure(
        "nftables refuses the daemon's table, which takes Linux 5.12 with NAT, and no other "
        "hopstackd in this network namespace: {}",
        message_of(outcome.status()));
  }
  applied_ = std::move(tables);
  fallback_as_listed_ = with_fallback ? list_fallback() : "";
  if (is_spoilt) put_back.push_back(fmt::format("the nftables table {}", kFallbackTable));
  return absl::OkStatus();
}

bool Firewall::has_fallback() { return !list_fallback().empty(); }

void Firewall::remove_fallback() { run(removal_of(kFallbackTable)).IgnoreError(); }

std::string Firewall::list_fallback() {
  return run(fmt::format("list table inet {}", kFallbackTable)).value_or("");
}

absl::StatusOr<std::string> Firewall::run(const std::string& script) {
  const bool has_worked = nft_run_cmd_from_buffer(context_.get(), script.c_str()) == 0;
  const std::string error = nft_ctx_get_error_buffer(context_.get());
  std::string output = nft_ctx_get_output_buffer(context_.get());
  drop_cache(context_.get());
  if (has_worked) return output;
  return failure("{}", error.substr(0, error.find('\n')));
}

}  // namespace hopstack
