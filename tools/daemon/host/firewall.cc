#include "tools/daemon/host/firewall.h"

#include <malloc.h>
#include <nftables/libnftables.h>

namespace hopstack {
namespace {

// Adding it first makes sure that there is one to delete.
constexpr std::string_view kRemoveFallback =
    "add table inet hopstack_fallback\ndelete table inet hopstack_fallback\n";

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

Firewall::~Firewall() {
  if (has_fallback_ || applied_.empty()) run(std::string(kRemoveFallback)).IgnoreError();
}

// In one transaction, so that no packet finds a table missing.
absl::Status Firewall::apply(const std::string& rules, bool with_fallback) {
  if (rules == applied_ && with_fallback == has_fallback_) return absl::OkStatus();
  const absl::Status status =
      run(fmt::format(
              "{}{}table inet hopstack {{\nflags owner;\n{}}}\n{}", kRemoveFallback,
              applied_.empty() ? "" : "delete table inet hopstack\n", rules,
              with_fallback ? fmt::format("table inet hopstack_fallback {{\n{}}}\n", rules) : ""))
          .status();
  if (!status.ok()) {
    return failure(
        "nftables refuses the daemon's table, which takes Linux 5.12 with NAT, and no other "
        "hopstackd in this network namespace: {}",
        message_of(status));
  }
  applied_ = rules;
  has_fallback_ = with_fallback;
  return absl::OkStatus();
}

bool Firewall::check_fallback() {
  if (!has_fallback_) return false;
  const auto rules_of = [this](std::string_view table) {
    const std::string text = run(fmt::format("list table inet {}", table)).value_or("");
    const bool is_dormant = text.find("flags dormant") != std::string::npos;
    return is_dormant ? "" : text.substr(std::min(text.find("\tset "), text.size()));
  };
  has_fallback_ = rules_of("hopstack_fallback") == rules_of("hopstack");
  return !has_fallback_;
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
