#include <sys/resource.h>

#include "tools/cli/commands.h"

namespace {

constexpr std::string_view kManual = R"(.SH EXIT STATUS
0 for success, 1 for a failure, and 2 for a wrong use of flags.
.SH SEE ALSO
.BR hopstackd (8),
.BR hopstack.yaml (5),
and the manual in /usr/share/doc/hopstack
)";

}  // namespace

int main(int argc, char** argv) {
  // A lab takes several descriptors for each node, far more than the usual 1,024 in all.
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = std::max(files.rlim_cur, std::min<rlim_t>(files.rlim_max, 65536));
  setrlimit(RLIMIT_NOFILE, &files);
  std::set_new_handler([] {
    std::fputs("hopstack: out of memory; try a smaller mesh, or a higher limit\n", stderr);
    std::_Exit(1);
  });

  hopstack::Command program(
      "hopstack",
      "Sets up and looks into a Hopstack node, and runs labs, simulations and benchmarks",
      {1, kManual});
  hopstack::add_init_command(program);
  hopstack::add_status_command(program);
  hopstack::add_allow_command(program);
  hopstack::add_forward_command(program);
  hopstack::add_member_commands(program);
  hopstack::add_doctor_command(program);
  hopstack::add_nic_commands(program);
  hopstack::add_node_commands(program);
  hopstack::add_watch_commands(program);
  hopstack::add_directory_commands(program);
  hopstack::add_protocol_commands(program);
  hopstack::add_lab_commands(program);
  hopstack::add_sim_commands(program);
  hopstack::add_bench_commands(program);
  return program.main(argc, argv);
}
