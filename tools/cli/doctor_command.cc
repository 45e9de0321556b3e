#include <fmt/core.h>

#include "controlplane/host/linux/config_file.h"
#include "controlplane/host/linux/weak_keys.h"
#include "tools/cli/commands.h"
#include "tools/cli/doctor/doctor.h"
#include "tools/command/output.h"

namespace hopstack {
namespace {

Findings examine(const std::string& config_file) {
  const absl::StatusOr<Config> config = load_config(config_file);
  Findings findings{
      config.ok() ? Finding{"config", "", Finding::Verdict::kOk, config_file + " is valid"}
                  : Finding{"config", "", Finding::Verdict::kFault, message_of(config.status()),
                            "mend it, or write a first one with `hopstack init`"}};
  for (const std::string& warning : warnings_about_keys(config.value_or(Config()).security))
    findings.push_back(finding_from("key", Finding::Verdict::kAdvice, warning));
  for (const auto part : {examine_hardware, examine_network}) {
    std::ranges::move(part(config.value_or(Config())), std::back_inserter(findings));
  }
  for (Finding& more : examine_home(config.value_or(Config()), control_socket_in(config_file))) {
    if (std::ranges::count(findings, more.found, &Finding::found) == 0)
      findings.push_back(std::move(more));
  }
  return findings;
}

absl::Status report_findings(const Findings& findings, bool as_json) {
  constexpr std::array<std::string_view, 3> kVerdicts{"ok", "advice", "fault"};
  Json rows;
  for (const Finding& finding : findings) {
    rows.push_back({{"check", finding.check},
                    {"subject", finding.subject},
                    {"verdict", kVerdicts[static_cast<size_t>(finding.verdict)]},
                    {"found", finding.found},
                    {"remedy", finding.remedy}});
  }
  if (as_json) {
    print_versioned({{"findings", rows}});
  } else {
    print_table(rows, {"check", "subject", "verdict", "found"});
    Json to_do;
    std::ranges::copy_if(rows, std::back_inserter(to_do),
                         [](const Json& row) { return row["verdict"] != "ok"; });
    print_section("What to do", to_do, {"check", "subject", "remedy"});
  }
  const auto faults = std::ranges::count(findings, Finding::Verdict::kFault, &Finding::verdict);
  return faults == 0 ? absl::OkStatus() : failure("{} of the checks found a fault", faults);
}

}  // namespace

void add_doctor_command(Command& program) {
  struct Given {
    std::string config{kDefaultConfigFile};
    bool json = false;
  };
  const auto given = std::make_shared<Given>();
  program
      .subcommand(
          "doctor",
          "Check hugepages, IOMMU, drivers, offloads, MTUs and the home, and say what to do")
      .option("--config", given->config, "The config that is to run here")
      .flag("--json", given->json, "Print JSON")
      .runs([given] { return report_findings(examine(given->config), given->json); });
}

}  // namespace hopstack
