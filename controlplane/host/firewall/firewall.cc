#include "controlplane/host/firewall/firewall.h"

#include <malloc.h>
#include <nftables/libnftables.h>

namespace hopstack {
namespace {

std::string addition_to(std::string_view table, std::string_view body) {
  return fmt::format("table inet {} {{\n{}{}}}\n", table,
                     table == kOwnTable ? "flags owner;\n" : "", body);
}

// Adding it first makes sure that there is one to delete.
std::string removal_of(std::string_view table) {
  return addition_to(table, "") + fmt::format("delete table inet {}\n", table);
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

// The two tables are replaced in turn, so that one of them always guards the host.
absl::Status Firewall::keep(const Ruleset& rules, bool with_fallback, bool may_have_meddled,
                            std::vector<std::string>& put_back) {
  const Content own{rules.sets, rules.lasting + rules.while_running};
  const Content lasting{rules.sets, rules.lasting};
  const Content fallback = with_fallback ? lasting : Content();
  if (may_have_meddled && !fallback_as_listed_.empty() && list_fallback() != fallback_as_listed_) {
    RETURN_IF_ERROR(put_fallback(fallback));
    put_back.push_back(fmt::format("the nftables table {}", kFallbackTable));
  }
  if (own != own_) {
    if (own_ && fallback_as_listed_.empty()) RETURN_IF_ERROR(put_fallback(lasting));
    own_.reset();
    RETURN_IF_ERROR(put(kOwnTable, own));
    own_ = own;
  }
  return fallback != fallback_ ? put_fallback(fallback) : absl::OkStatus();
}

absl::Status Firewall::put_fallback(const Content& content) {
  fallback_.reset();
  if (content.chains.empty()) {
    remove_fallback();
  } else {
    RETURN_IF_ERROR(put(kFallbackTable, content));
  }
  fallback_ = content;
  fallback_as_listed_ = content.chains.empty() ? "" : list_fallback();
  return absl::OkStatus();
}

// The kernel fills a new set of prefixes only after the chains of the same transaction have begun
// to work, and those would drop good packets meanwhile. So the sets go first.
absl::Status Firewall::put(std::string_view table, const Content& content) {
  absl::Status outcome = run(removal_of(table) + addition_to(table, content.sets)).status();
  if (outcome.ok()) outcome = run(addition_to(table, content.chains)).status();
  if (outcome.ok()) return outcome;
  return failure(
      "nftables refuses the daemon's table, which takes Linux 5.12 with NAT, and no other "
      "hopstackd in this network namespace: {}",
      message_of(outcome));
}

bool Firewall::has_fallback() { return list_fallback().find("chain") != std::string::npos; }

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
