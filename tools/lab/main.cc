#include <sys/resource.h>

#include <filesystem>

#include "tools/lab/commands.h"

namespace {

constexpr std::string_view kManual = R"(.SH SEE ALSO
.BR hopstack (1),
which hands these commands to this program, and the manual in /usr/share/doc/hopstack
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

  hopstack::Command program(std::filesystem::path(argv[0]).filename(),
                            "Runs Hopstack's labs, simulations and benchmarks", {1, kManual});
  hopstack::add_lab_commands(program);
  hopstack::add_sim_commands(program);
  hopstack::add_bench_commands(program);
  if (argc != 2 || argv[1] != hopstack::kDescribeFlag) return program.main(argc, argv);
  fmt::print("{}\n", nlohmann::json(program.spec()).dump());
  return 0;
}
