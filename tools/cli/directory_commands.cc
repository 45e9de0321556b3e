// The commands that go through the directory: names, prefixes, uplinks and topics.
#include <fmt/core.h>

#include "controlplane/api/client/client.h"
#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/directory/topics.h"
#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"

namespace hopstack {
namespace {

void print_directory(const Json& reply) {
  print_fields(reply, {"records"});
  print_section("Prefixes", reply["prefixes"],
                {"prefix", "name", "address", "state", "seconds_left"});
  print_section("Uplinks", reply["uplinks"],
                {"name", "address", "healthy", "in_use", "hops", "round_trip_ms"});
}

void add_publish_command(Command& program) {
  struct Given {
    std::string topic;
    std::string message = "-";
    bool any = false;
    std::string period;
  };
  const auto given = std::make_shared<Given>();
  add_node_command(
      program, "publish", "Send a message to a topic's subscribers",
      [given](const NodeOptions& node) {
        std::string data = given->message;
        if (data == "-") {
          ASSIGN_OR_RETURN(data, read_file("/dev/stdin", Topics::kMaxDataSize + 1));
          if (data.ends_with('\n')) data.pop_back();
        }
        const std::optional<Duration> period =
            given->period.empty() ? 0s : parse_duration(given->period);
        if (!period || (!given->period.empty() && *period < 1ms))
          return usage_failure("--aggregate takes a period such as 10s");
        ASSIGN_OR_RETURN(const Json receipt,
                         publish(node.socket, given->topic, data, given->any, *period));
        if (*period != 0s) {
          if (node.json) print_json(receipt);
          return absl::OkStatus();
        }
        node.json ? print_json(receipt) : print_fields(receipt, {"subscribers", "delivered_to"});
        if (!receipt["delivered_to"].empty()) return absl::OkStatus();
        if (receipt["holders"].empty())
          return failure("the nodes that hold \"{}\" do not answer", given->topic);
        return receipt["subscribers"] == 0
                   ? failure("nobody subscribes to \"{}\"", given->topic)
                   : failure("no subscriber to \"{}\" has taken the message", given->topic);
      })
      .required("topic", given->topic, "Up to 63 bytes")
      .option("message", given->message, "Up to 1,024 bytes; - reads standard input")
      .flag("--any", given->any, "Deliver it to one subscriber only")
      .option("--aggregate", given->period,
              "The message is a number. Subscribers get the count, mean, least and most of all "
              "such once in this period, and nodes on the way can read it");
}

void add_subscribe_command(Command& program) {
  struct Given {
    std::string topic;
    uint64_t count = 0;
  };
  const auto given = std::make_shared<Given>();
  add_node_command(
      program, "subscribe", "Print a topic's messages as they come, a line each",
      [given](const NodeOptions& node) {
        uint64_t taken = 0;
        return subscribe(node.socket, given->topic, [&](Json delivery) {
          if (delivery["ready"]) {
            fmt::print(stderr, "subscribed to \"{}\"\n", given->topic);
            return true;
          }
          delivery.erase("ready");
          return print_line(node.json
                                ? to_line(delivery)
                                : printable_name(delivery["data"].get<std::string>(), SIZE_MAX)) &&
                 ++taken != given->count;
        });
      })
      .required("topic", given->topic, "Up to 63 bytes")
      .option("--count", given->count, 1, UINT32_MAX, "End after so many messages");
}

}  // namespace

void add_directory_commands(Command& program) {
  const auto name = std::make_shared<std::string>();
  add_query(
      program, "resolve", "Print the address of the node with a name",
      [name](const std::string& socket) -> absl::StatusOr<Json> {
        ASSIGN_OR_RETURN(const Json reply, resolve(socket, *name));
        return Json{{"address", reply["address"]}};
      },
      [](const Json& reply) { fmt::print("{}\n", to_text(reply["address"])); })
      .required("node", *name, "Its name");
  add_query(program, "directory",
            "Show the prefixes and uplinks that a node knows of, and which it uses",
            fetch_directory, print_directory);
  add_publish_command(program);
  add_subscribe_command(program);
}

}  // namespace hopstack
