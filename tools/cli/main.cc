#include "tools/cli/commands.h"
#include "tools/cli/lab_handover.h"

namespace {

constexpr std::string_view kManual = R"(.SH EXIT STATUS
0 for success, 1 for a failure, and 2 for a wrong use of flags.
.SH SEE ALSO
.BR hopstack-lab (1),
.BR hopstackd (8),
.BR hopstack.yaml (5),
and the manual in /usr/share/doc/hopstack
)";

}  // namespace

int main(int argc, char** argv) {
  if (const absl::Status status = hopstack::hand_over_to_lab({argv, argv + argc}); !status.ok()) {
    fmt::print(stderr, "hopstack: {}\n", hopstack::message_of(status));
    return 1;
  }

  hopstack::Command program(
      "hopstack",
      "Sets up and looks into a Hopstack node, and runs labs, simulations and benchmarks",
      {1, kManual, hopstack::describe_lab_commands});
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
  return program.main(argc, argv);
}
