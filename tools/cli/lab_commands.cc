#include <fmt/format.h>

#include "tools/cli/client.h"
#include "tools/cli/commands.h"
#include "tools/cli/output.h"
#include "tools/lab/player.h"

namespace hopstack {
namespace {

struct LabArguments {
  std::string lab = "default";
  std::string rig;
  std::string node;
  std::string other;
  std::vector<std::string> words;
  Lab::Options options;
  bool silent = false;
  bool kill = false;
  bool json = false;
};

using Action = std::function<absl::Status(const Lab&)>;

absl::Status up(const LabArguments& arguments) {
  ASSIGN_OR_RETURN(const auto lab, Lab::up(arguments.lab, arguments.rig, arguments.options));
  for (const std::string& remark : lab->rig().remarks)
    fmt::print(stderr, "{}: {}\n", arguments.rig, remark);
  fmt::print("the lab \"{}\" is up, with {} nodes and {} links\n", arguments.lab,
             lab->rig().nodes.size(), lab->rig().links.size());
  return absl::OkStatus();
}

absl::Status down(const LabArguments& arguments) {
  ASSIGN_OR_RETURN(const bool was_up, Lab::down(arguments.lab));
  fmt::print("the lab \"{}\" {}\n", arguments.lab, was_up ? "is down" : "was not up");
  return absl::OkStatus();
}

absl::Status show_status(const Lab& lab, bool as_json) {
  const Rig& rig = lab.rig();
  Json status{{"nodes", Json::array()}, {"cut", Json::array()}};
  for (NodeIndex node = 0; node < rig.nodes.size(); ++node) {
    ASSIGN_OR_RETURN(const Address address, lab.address_of(node));
    const std::optional<pid_t> process = lab.process_of(node);
    const Json answer =
        process ? fetch_status(lab.socket_of(node)).value_or(Json::object()) : Json::object();
    Json& row = status["nodes"].emplace_back();
    row = {{"name", rig.nodes[node].name},
           {"state", !process         ? "stopped"
                     : answer.empty() ? "not-answering"
                                      : "running"},
           {"address", address.to_string()},
           {"pid", process ? Json(*process) : Json()},
           {"namespace", lab.wiring().namespace_of(node)},
           {"folder", lab.folder_of(node).string()},
           {"socket", lab.socket_of(node)}};
    for (const char* key : {"neighbours", "routes", "settled"})
      row[key] = answer.value(key, Json());
  }
  for (const size_t link : lab.cut_links()) {
    const auto& [one, other] = rig.links.at(link).ends;
    status["cut"].push_back(Json::array({rig.nodes[one.node].name, rig.nodes[other.node].name}));
  }
  if (as_json) {
    print_json(status);
  } else {
    print_table(status["nodes"],
                {"name", "state", "address", "neighbours", "routes", "settled", "folder"});
    for (const Json& cut : status["cut"]) fmt::print("cut: {}\n", to_text(cut));
  }
  return absl::OkStatus();
}

absl::Status show_path(const Lab& lab, const std::string& from, const std::string& to) {
  ASSIGN_OR_RETURN(const NodeIndex source, lab.rig().lookup(from));
  ASSIGN_OR_RETURN(const NodeIndex target, lab.rig().lookup(to));
  ASSIGN_OR_RETURN(const Address destination, lab.address_of(target));
  ASSIGN_OR_RETURN(const Json trace, fetch_trace(lab.socket_of(source), destination.to_string()));
  std::string path = from;
  for (const Json& hop : trace["hops"]) path += " > " + to_text(hop["name"]);
  if (!trace["arrived"])
    return failure("nothing gets from \"{}\" to \"{}\"; the way ends after {}", from, to, path);

  std::map<std::string, std::string> names;
  for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node) {
    ASSIGN_OR_RETURN(const Address address, lab.address_of(node));
    names[address.to_string()] = lab.rig().nodes[node].name;
  }
  Json paths{{"path", path}};
  ASSIGN_OR_RETURN(const Json reply, fetch_routes(lab.socket_of(source)));
  for (const Json& route : reply["routes"]) {
    if (route["destination"] != destination.to_string() || route["spare_path"].empty()) continue;
    std::string spare = from;
    for (const Json& hop : route["spare_path"]) spare += " > " + names[hop];
    paths["spare_path"] = spare;
  }
  print_fields(paths, {"path", "spare_path"});
  return absl::OkStatus();
}

absl::Status play(const Lab& lab, bool as_json) {
  FlowLog flows(lab.rig());
  RETURN_IF_ERROR(play_scenario(lab, flows));
  if (as_json) {
    print_json({{"flows", flows.to_json()}});
  } else {
    print_table(flows.to_json(), {"from", "to", "sent", "delivered", "longest_gap_ms"});
  }
  return absl::OkStatus();
}

absl::Status apply(const Lab& lab, Event event, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    ASSIGN_OR_RETURN(event.nodes.emplace_back(), lab.rig().lookup(name));
  }
  return lab.apply(event);
}

}  // namespace

void add_lab_commands(Command& program) {
  using enum Event::Kind;
  auto given = std::make_shared<LabArguments>();
  if (const char* lab = getenv("HOPSTACK_LAB")) given->lab = lab;  // NOLINT(concurrency-mt-unsafe)
  Command family = program.subcommand("lab", "Run a rig of real daemons in network namespaces");
  const auto command = [&](const std::string& name, const std::string& help) {
    return family.subcommand(name, help)
        .option("--lab", given->lab, "Which lab; HOPSTACK_LAB sets the default");
  };
  const auto on_lab = [given](const Action& action) {
    return [given, action] {
      ASSIGN_OR_RETURN(const auto lab, Lab::open(given->lab));
      return action(*lab);
    };
  };

  command("up", "Build a rig and start its daemons")
      .required("rig", given->rig, "A rig, node-link JSON or an edge list")
      .flag("--link-qualities", given->options.link_qualities,
            "Use the costs and losses in a JSON file or edge list")
      .flag("--stopped", given->options.stopped, "Start no daemon yet")
      .runs([given] { return up(*given); });
  command("status", "List the nodes and the cut links")
      .flag("--json", given->json, "Print JSON")
      .runs(on_lab([given](const Lab& lab) { return show_status(lab, given->json); }));
  command("exec", "Run a command on a node: exec NODE -- COMMAND")
      .required("node", given->node, "Where")
      .required("command", given->words, "The command; other nodes' names work as host names in it")
      .runs(on_lab([given](const Lab& lab) {
        ASSIGN_OR_RETURN(const NodeIndex node, lab.rig().lookup(given->node));
        return lab.execute(node, given->words);
      }));
  command("path", "Show the path that one node uses to another")
      .required("from", given->node, "The source")
      .required("to", given->other, "The destination")
      .runs(on_lab([given](const Lab& lab) { return show_path(lab, given->node, given->other); }));
  command("cut", "Pull the cable between two nodes")
      .required("a", given->node, "One end")
      .required("b", given->other, "The other")
      .flag("--silent", given->silent,
            "Drop all frames but keep the carrier, as a cut of any other link does")
      .runs(on_lab([given](const Lab& lab) {
        return apply(lab, {.kind = kCut, .silent = given->silent}, {given->node, given->other});
      }));
  command("mend", "Undo a cut")
      .required("a", given->node, "One end")
      .required("b", given->other, "The other")
      .runs(on_lab([given](const Lab& lab) {
        return apply(lab, {.kind = kMend}, {given->node, given->other});
      }));
  command("cut-signal", "Silence nodes' signalling links")
      .required("nodes", given->words, "Which")
      .runs(on_lab([given](const Lab& lab) {
        return apply(lab, {.kind = kCut, .signalling = true}, given->words);
      }));
  command("mend-signal", "Undo that")
      .required("nodes", given->words, "Which")
      .runs(on_lab([given](const Lab& lab) {
        return apply(lab, {.kind = kMend, .signalling = true}, given->words);
      }));
  command("stop", "Stop nodes' daemons")
      .required("nodes", given->words, "Which")
      .flag("--kill", given->kill, "As a crash would")
      .runs(on_lab([given](const Lab& lab) {
        return apply(lab, {.kind = given->kill ? kKill : kStop}, given->words);
      }));
  command("start", "Start nodes' daemons")
      .required("nodes", given->words, "Which")
      .runs(on_lab([given](const Lab& lab) { return apply(lab, {.kind = kStart}, given->words); }));
  command("play", "Run the rig's flows and events, and report on the flows")
      .flag("--json", given->json, "Print JSON")
      .runs(on_lab([given](const Lab& lab) { return play(lab, given->json); }));
  command("down", "Stop the daemons and remove all that the lab made").runs([given] {
    return down(*given);
  });
}

}  // namespace hopstack
