#include "tools/cli/commands.h"

int main(int argc, char** argv) {
  hopstack::Command program(
      "hopstack", "Looks into a Hopstack node, and runs labs, simulations and benchmarks");
  hopstack::add_node_commands(program);
  hopstack::add_protocol_commands(program);
  hopstack::add_lab_commands(program);
  hopstack::add_sim_command(program);
  hopstack::add_bench_commands(program);
  return program.main(argc, argv);
}
