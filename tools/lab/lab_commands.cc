#include <fmt/format.h>

#include "controlplane/api/client/client.h"
#include "tools/command/output.h"
#include "tools/lab/commands.h"
#include "tools/lab/lab_runs.h"
#include "tools/lab/rig/rig_reader.h"
#include "tools/lab/topology_options.h"

namespace hopstack {
namespace {

struct LabArguments : LabOutput {
  std::string rig;
  std::string node;
  std::string other;
  std::vector<std::string> words;
  Lab::Options options;
  bool silent = false;
  bool kill = false;
  DrillOptions drill;
};

using Action = std::function<absl::Status(const Lab&)>;

absl::Status up(const LabArguments& arguments) {
  RETURN_IF_ERROR(arguments.report.check(files_of_rig(arguments.rig)));
  ASSIGN_OR_RETURN(const auto lab, Lab::up(arguments.lab, arguments.rig, arguments.options));
  print_remarks(lab->rig());
  fmt::print("the lab \"{}\" is up, with {} nodes and {} links\n", arguments.lab,
             lab->rig().nodes.size(),
             std::ranges::count(lab->rig().links, true, &RigLink::starts_in_range));
  return write_lab_page(*lab, arguments);
}

absl::Status down(const LabArguments& arguments) {
  ASSIGN_OR_RETURN(const bool was_up, Lab::down(arguments.lab));
  fmt::print("the lab \"{}\" {}\n", arguments.lab, was_up ? "is down" : "was not up");
  return absl::OkStatus();
}

absl::Status show_status(const Lab& lab, bool as_json) {
  const Rig& rig = lab.rig();
  Json status{{"nodes", Json::array()}, {"cut", Json::array()}, {"lossy", Json::array()}};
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
  for (const auto& [link, loss] : lab.losses()) {
    const auto& [one, other] = rig.links.at(link).ends;
    status[loss == 1 ? "cut" : "lossy"].push_back(
        Json::array({rig.nodes[one.node].name, rig.nodes[other.node].name}));
  }
  if (as_json) {
    print_versioned(status);
  } else {
    print_table(status["nodes"],
                {"name", "state", "address", "neighbours", "routes", "settled", "folder"});
    for (const char* state : {"cut", "lossy"}) {
      for (const Json& ends : status[state]) fmt::print("{}: {}\n", state, to_text(ends));
    }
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

  ASSIGN_OR_RETURN(const std::vector<Address> addresses, lab.addresses());
  std::map<std::string, std::string> names;
  for (NodeIndex node = 0; node < addresses.size(); ++node)
    names[addresses[node].to_string()] = lab.rig().nodes[node].name;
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
  const char* usual = getenv("HOPSTACK_LAB");  // NOLINT(concurrency-mt-unsafe)
  given->lab = usual != nullptr ? usual : "default";
  Command family = program.subcommand(kLabCommand.name, kLabCommand.help);
  const auto command = [&](const std::string& name, const std::string& help) {
    return family.subcommand(name, help)
        .option("--lab", given->lab, "Which lab; HOPSTACK_LAB sets the default");
  };
  const auto reporting = [&](const std::string& name, const std::string& help) {
    Command made = command(name, help);
    given->report.add_report_flag(made);
    return made;
  };
  const auto on_lab = [given](const Action& action) {
    return [given, action] {
      ASSIGN_OR_RETURN(const auto lab, Lab::open(given->lab));
      RETURN_IF_ERROR(given->report.check(lab->rig().files));
      return action(*lab);
    };
  };

  with_topology_options(reporting("up", "Build a rig and start its daemons"),
                        given->options.reading)
      .required("rig", given->rig, "A rig or a topology file")
      .option("--seed", given->options.reading.seed, 0, UINT64_MAX, "As for sim")
      .flag("--stopped", given->options.stopped, "Start no daemon yet")
      .runs([given] { return up(*given); });
  reporting("status", "List the nodes and the cut links")
      .flag("--json", given->json, "Print JSON")
      .runs(on_lab([given](const Lab& lab) {
        RETURN_IF_ERROR(show_status(lab, given->json));
        return write_lab_page(lab, *given);
      }));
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
  command("cut-signalling", "Silence nodes' signalling links")
      .required("nodes", given->words, "Which")
      .runs(on_lab([given](const Lab& lab) {
        return apply(lab, {.kind = kCut, .signalling = true}, given->words);
      }));
  command("mend-signalling", "Undo that")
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
  reporting("play", "Run the rig's flows and events, and report on the flows")
      .flag("--json", given->json, "Print JSON")
      .runs(on_lab([given](const Lab& lab) { return play(lab, *given); }));
  DrillOptions& drill = given->drill;
  reporting("chaos", "Break the mesh at random under traffic, and check that it mends")
      .option("--seed", drill.seed, 0, UINT64_MAX, "The same seed gives the same faults")
      .option("--faults", drill.faults, 1, 1'000'000, "How many there are")
      .option("--minutes", drill.minutes, 0.01, 10'000, "Go on for this long instead")
      .option("--streams", drill.streams, 0, 100, "How many TCP streams run meanwhile")
      .option("--recovery-seconds", drill.recovery_seconds, 1, 3600,
              "How long each recovery may take")
      .flag("--json", given->json, "Print JSON")
      .runs(on_lab([given](const Lab& lab) { return chaos(lab, given->drill, *given); }));
  command("down", "Stop the daemons and remove all that the lab made").runs([given] {
    return down(*given);
  });
}

}  // namespace hopstack
