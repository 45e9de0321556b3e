#include "tools/cli/command.h"
#include "tools/daemon/daemon.h"

int main(int argc, char** argv) {
  std::string config = "/etc/hopstack/hopstack.yaml";
  bool check = false;
  hopstack::Command program("hopstackd", "The Hopstack mesh router. It runs in the foreground.");
  program.option("--config", config, "The YAML file to read; SIGHUP reads its keys again")
      .flag("--check", check, "Only check the config")
      .runs([&] { return check ? hopstack::check_config(config) : hopstack::run_daemon(config); });
  return program.main(argc, argv);
}
