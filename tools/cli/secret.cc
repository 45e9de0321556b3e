#include "tools/cli/secret.h"

#include <unistd.h>

#include "controlplane/host/linux/files.h"
#include "controlplane/host/linux/identity_store.h"
#include "controlplane/mesh/keys/invitation.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

absl::StatusOr<std::string> read_given_file(const std::string& name) {
  return read_file(name == "-" ? "/dev/stdin" : name, kMaxSecretFileSize);
}

absl::StatusOr<Secret> read_invitation_from(const std::string& given) {
  std::string text = given;
  if (!Invitation::appears_in(given)) {
    // The error must not repeat what may be most of a secret.
    if (given != "-" && access(given.c_str(), F_OK) != 0)
      return failure(
          "--join takes an invitation, a file that holds one, or -, and this is none of them");
    ASSIGN_OR_RETURN(const std::string bytes, read_given_file(given));
    ASSIGN_OR_RETURN(text, decode_text(bytes, given));
  }
  ASSIGN_OR_RETURN(const Invitation invitation, Invitation::parse(text));
  return Secret{kInvitationFile, invitation.to_string() + "\n"};
}

}  // namespace

absl::StatusOr<Secret> Secret::choose(const std::string& config, const std::string& join,
                                      const std::string& key_file, bool founds) {
  if (!join.empty() && !key_file.empty()) return usage_failure("give either --join or --key-file");
  if (!join.empty()) return read_invitation_from(join);
  if (!key_file.empty()) {
    ASSIGN_OR_RETURN(const std::string key, read_given_file(key_file));
    if (Invitation::appears_in(key)) return failure("that is an invitation; give it to --join");
    return Secret{kKeyFile, key};
  }
  for (const std::string_view file : {kInvitationFile, kKeyFile}) {
    const fs::path path = beside(config, std::string(file));
    if (access(path.c_str(), F_OK) != 0) continue;
    ASSIGN_OR_RETURN(const std::string content, read_file(path, kMaxSecretFileSize));
    return Secret{file, content};
  }
  if (founds)
    return Secret{kInvitationFile, Invitation::found(random_secret()).to_string() + "\n", true};
  return Secret{kKeyFile, key_to_string(random_secret()) + "\n", true};
}

}  // namespace hopstack
