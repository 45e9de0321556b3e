// `hopstack invite`, `members` and `revoke`.
#include <fmt/format.h>
#include <unistd.h>

#include <iostream>
#include <map>

#include "controlplane/api/client/client.h"
#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"

namespace hopstack {
namespace {

void print_members(const Json& reply) {
  std::multimap<std::pair<bool, std::string>, Json> by_name;  // those without one come last
  for (const Json& member : reply["members"])
    by_name.emplace(std::pair(member["name"] == "", member["name"].get<std::string>()), member);
  Json rows = Json::array();
  for (const auto& [name, member] : by_name) rows.push_back(member);
  for (Json& row : rows) {
    // One that is absent under the same name is this box, before it was set up afresh.
    const auto shares_it = [&](const Json& other) {
      return other["ticket"] == row["ticket"] && other["address"] != row["address"] &&
             (other["name"] != row["name"] ||
              (other["state"] == "present" && row["state"] == "present"));
    };
    std::vector<std::string> notes(row["founder"] ? 1 : 0, "founder");
    if (std::ranges::any_of(reply["members"], shares_it)) notes.emplace_back("ticket used twice");
    row["note"] = fmt::format("{}", fmt::join(notes, ", "));
  }
  print_table(rows, {"name", "state", "ticket", "address", "note"});
}

absl::Status print_invitation(const NodeOptions& node, bool as_founder) {
  ASSIGN_OR_RETURN(const Json reply, invite(node.socket, as_founder));
  node.json ? print_json(reply) : fmt::print("{}\n", reply["invitation"].get<std::string>());
  if (!node.json && isatty(STDOUT_FILENO) != 0) {
    fmt::print(stderr,
               "\nThat is the ticket {}, for one box. Send it privately, and run this there:\n"
               "hopstack init --home --port PORT --lan LAN --join INVITATION\n",
               to_text(reply["ticket"]));
  }
  return absl::OkStatus();
}

std::string holders_in(const Json& reply) {
  std::vector<std::string> holders;
  for (const Json& row : reply["members"]) {
    if (row["address"] != "")
      holders.push_back(fmt::format("\"{}\" ({})", to_text(row["name"]), to_text(row["address"])));
  }
  return fmt::format("the ticket {}{}{}", to_text(reply["members"][0]["ticket"]),
                     holders.empty() ? "" : " of ", fmt::join(holders, " and "));
}

absl::Status revoke_ticket(const NodeOptions& node, std::string member, bool is_confirmed) {
  ASSIGN_OR_RETURN(const Json found, revoke_member(node.socket, member, /*dry_run=*/true));
  ASSIGN_OR_RETURN(const Json known, fetch_members(node.socket));
  const auto is_its = [&](const Json& row) {
    return row["ticket"] == found["members"][0]["ticket"];
  };
  if (!is_confirmed && std::ranges::none_of(known["members"], is_its)) {
    return failure("this box knows no ticket {}; if another founder has issued it, add --yes",
                   printable_name(member));
  }
  if (!is_confirmed && isatty(STDIN_FILENO) != 0) {
    fmt::print(stderr, "Revoke {} for good? [y/N] ", holders_in(found));
    std::string answer;
    std::getline(std::cin, answer);
    answer = folded(trimmed(answer));
    if (answer != "y" && answer != "yes") return failure("nothing is revoked");
    member = found["members"][0]["ticket"];
  }
  ASSIGN_OR_RETURN(const Json reply, revoke_member(node.socket, member, /*dry_run=*/false));
  node.json ? print_json(reply)
            : fmt::print("Revoked {}. The mesh changes its key within 15 s.\n", holders_in(reply));
  if (reply["members"][0]["founder"]) {
    fmt::print(stderr,
               "warning: that invitation holds the founder's key, with which its owner could make "
               "a new one; only a new mesh rules that out\n");
  }
  return absl::OkStatus();
}

}  // namespace

void add_member_commands(Command& program) {
  struct Given {
    bool as_founder = false;
    std::string member;
    bool is_confirmed = false;
  };
  const auto given = std::make_shared<Given>();
  add_node_command(
      program, "invite", "Print an invitation, with which one box can join",
      [given](const NodeOptions& node) { return print_invitation(node, given->as_founder); })
      .flag("--founder", given->as_founder, "That box can invite and revoke too");
  add_query(program, "members", "Show who has been invited, and who is there", fetch_members,
            print_members);
  add_node_command(program, "revoke", "Put a member out of the mesh, or void an invitation",
                   [given](const NodeOptions& node) {
                     return revoke_ticket(node, given->member, given->is_confirmed);
                   })
      .required("member", given->member, "Its name, or its ticket's id")
      .flag("--yes", given->is_confirmed, "Do not ask");
}

}  // namespace hopstack
