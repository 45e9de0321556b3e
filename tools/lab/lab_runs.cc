#include "tools/lab/lab_runs.h"

#include <fmt/ranges.h>

#include <csignal>

#include "tools/command/output.h"
#include "tools/lab/namespaces/scenario.h"
#include "tools/lab/namespaces/survey.h"
#include "tools/lab/report/drill_page.h"
#include "tools/lab/report/mesh_page.h"

namespace hopstack {
namespace {

volatile std::sig_atomic_t is_interrupted = 0;

// A second signal has its usual effect.
void catch_interruption() {
  struct sigaction action{};
  action.sa_handler = [](int /*signal*/) { is_interrupted = 1; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
}

absl::Status write_with_survey(Page page, const Lab& lab, const Throughput& throughput,
                               const LabOutput& output) {
  if (!output.report.is_wanted()) return absl::OkStatus();
  ASSIGN_OR_RETURN(Survey survey, survey_lab(lab));
  survey.throughput = throughput;
  page.add_note(fmt::format("{} real daemons under {}, with {} links. {} pairs have been traced.",
                            std::ranges::count(survey.nodes, true, &Survey::Node::runs),
                            to_text(survey.protocol), survey.links.size(), survey.pairs.size()));
  add_surveys({survey}, page);
  return output.report.write(page.to_html());
}

bool print_step(const Json& step) {
  const Json& recovery = step["recovery_ms"];
  const std::string nodes = step["nodes"].size() <= 4
                                ? to_text(step["nodes"])
                                : fmt::format("{} nodes", step["nodes"].size());
  fmt::print(stderr, "{:6.1f} s  {:4} {:10}  {:24}  {}\n", step["at_seconds"].get<double>(),
             step["undone"] ? "undo" : "", to_text(step["fault"]), nodes,
             recovery.is_null() ? "not survived"
                                : fmt::format("{} pairs answer after {} ms", to_text(step["pairs"]),
                                              to_text(recovery)));
  return is_interrupted == 0;
}

void print_drill(const Json& report) {
  print_fields(report, kDrillFields);
  print_section("Recovery", report["by_kind"], kDrillColumns.at("by_kind"));
  print_section("Streams", report["streams"], kDrillColumns.at("streams"));
  print_section("All daemons together, and the one that has grown most", report["resources"],
                kDrillColumns.at("resources"));
}

}  // namespace

absl::Status play(const Lab& lab, const LabOutput& output) {
  FlowLog flows(lab.rig());
  RETURN_IF_ERROR(play_scenario(lab, flows));
  output.json ? print_versioned({{"flows", flows.to_json()}})
              : print_table(flows.to_json(), FlowLog::kColumns);
  Page page(fmt::format("The scenario in the lab \"{}\"", output.lab));
  page.add_table("Flows", flows.to_json(), FlowLog::kColumns);
  return write_with_survey(std::move(page), lab, flows.throughput(), output);
}

absl::Status chaos(const Lab& lab, const DrillOptions& options, const LabOutput& output) {
  catch_interruption();
  ASSIGN_OR_RETURN(const DrillResult result, run_drill(lab, options, print_step));
  const Json& report = result.report;
  output.json ? print_versioned(report) : print_drill(report);
  RETURN_IF_ERROR(
      write_with_survey(page_of_drill(report, output.lab), lab, result.throughput, output));
  if (report["passed"]) return absl::OkStatus();
  return failure("the drill has failed, and the lab is left as it is now:\n  {}",
                 fmt::join(report["failures"].get<std::vector<std::string>>(), "\n  "));
}

absl::Status write_lab_page(const Lab& lab, const LabOutput& output) {
  return write_with_survey(Page(fmt::format("The lab \"{}\"", output.lab)), lab, {}, output);
}

}  // namespace hopstack
