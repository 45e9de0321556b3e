#include "controlplane/host/linux/config_file.h"
#include "controlplane/host/linux/log.h"
#include "tools/command/command.h"
#include "tools/daemon/daemon.h"

namespace {

constexpr std::string_view kManual = R"(.SH SIGNALS
SIGHUP reads the config again; if that is not valid, the daemon goes on as it was.
SIGTERM and SIGINT stop it, and it takes back all that it has added to the host,
but for the firewall that keeps a home closed.
.SH FILES
.TP
.I /var/lib/hopstack/identity.key
The node's identity, from which its address follows. Keep a copy.
.TP
.I /run/hopstack/control.sock
The API.
.SH SEE ALSO
.BR hopstack (1),
.BR hopstack.yaml (5)
)";

}  // namespace

int main(int argc, char** argv) {
  using namespace hopstack;
  std::string config{kDefaultConfigFile};
  bool check = false;
  bool clean = false;
  bool removes_firewall = false;
  Command program("hopstackd", "The Hopstack mesh router, which runs in the foreground",
                  {8, kManual});
  program.option("--config", config, "The YAML file to read")
      .flag("--check", check, "Only check the config")
      .flag("--clean-up", clean,
            "Only take back what a crash has left on the host, and leave a home closed")
      .flag("--remove-firewall", removes_firewall, "The same, but remove that firewall too")
      .runs([&] {
        if (check) return check_config(config);
        if (clean || removes_firewall) return clean_up(config, removes_firewall);
        RETURN_IF_ERROR(run_daemon(config));
        log_info("stopped");
        return absl::OkStatus();
      });
  return program.main(argc, argv);
}
