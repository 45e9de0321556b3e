// The paper's section 7 on its own network, case by case.

#include "proto/cluster.pb.h"
#include "tests/catch.h"
#include "tests/controlplane/mesh/routing/cluster/cluster_mesh.h"

namespace hopstack {
namespace {

using enum Event::Kind;

class Paper : public ClusterMesh {
 public:
  // The links in `later` are cut at first.
  explicit Paper(const std::string& more_links = "", const std::vector<Names>& later = {})
      : ClusterMesh(example("cluster-paper.yaml") + more_links, later) {}

  void mend(const Names& link) {
    apply(kMend, link);
    REQUIRE(settle(network()));
  }

  // Sends a packet, and stops the clock just as `sender` has sent a message of that kind.
  void send_until(const std::string& from, const std::string& to, const std::string& sender,
                  const std::string& kind) {
    const uint64_t before = sent(sender, kind);
    network().send_packet(index(from), packet(from, to));
    for (int step = 0; step < 100 && sent(sender, kind) == before; ++step) network().run_for(1ms);
    REQUIRE(sent(sender, kind) > before);
  }
};

const std::string kSecondGateway = "  - {between: [J, 6], cost: 2}\n";

}  // namespace

TEST_CASE_METHOD(Paper, "6.2: a head knows its members and the gateways to other clusters") {
  CHECK_THAT(names_of(view("2").members), Catch::UnorderedEquals(Names{"C", "D", "E"}));
  std::map<std::string, Names> gateways;
  for (const auto& [cluster, nodes] : view("2").gateways) {
    std::ranges::sort(gateways[name_of(cluster.address())] = names_of(nodes));
  }
  CHECK(gateways ==
        std::map<std::string, Names>{{"1", {"2"}}, {"3", {"C", "D"}}, {"4", {"E"}}, {"5", {"D"}}});
}

TEST_CASE_METHOD(Paper, "7.1: a neighbour needs no discovery, and nobody passes a request twice") {
  CHECK(path("E", "F") == Names{"E", "F"});
  CHECK(sent("E", "c_rreq") == 0);
  REQUIRE_FALSE(path("E", "K").empty());
  for (const RigNode& each : network().rig().nodes)
    CHECK(sent(each.name, "c_rreq") <= each.ports.size());
  CHECK(sent("K", "c_rrep") == 1);
}

TEST_CASE_METHOD(Paper, "7.1: a head that hears a request from several gateways spreads it once") {
  apply(kStop, {"K"});
  REQUIRE(settle(network()));
  const auto& captured = capture();
  send("E", packet("E", "K"), "E");
  std::map<std::tuple<NodeIndex, PortId, uint32_t>, int> times_spread;
  for (const auto& each : captured) {
    const std::optional<ControlFrame> frame = each.control();
    wire::cluster::Message message;
    if (frame && frame->channel == Channel::kRouting &&
        message.ParseFromString(std::string(as_text(frame->message))) &&
        !message.request().heads().empty() &&
        *message.request().heads().rbegin() == frame->sender.bits()) {
      CHECK(++times_spread[{each.from, each.port, message.request().sequence()}] == 1);
    }
  }
  CHECK(times_spread.size() > 10);
}

TEST_CASE_METHOD(Paper, "7.1.3: a gateway that its head tells twice passes a request on once") {
  const auto& captured = capture();
  REQUIRE_FALSE(path("E", "K").empty());
  const auto told = std::ranges::find_if(captured, [&](const Transmission& each) {
    const std::optional<ControlFrame> frame = each.control();
    wire::cluster::Message message;
    return frame && frame->sender == node("2").id() && frame->channel == Channel::kRouting &&
           each.port == link("2", "D")->ends().port &&
           message.ParseFromString(std::string(as_text(frame->message))) &&
           !message.request().errands().empty();
  });
  REQUIRE(told != captured.end());
  const uint64_t before = sent("D", "c_rreq");
  REQUIRE(before > 0);
  inject("2", "D", Channel::kRouting, told->control().value_or(ControlFrame()).message);
  network().run_for(100ms);
  CHECK(sent("D", "c_rreq") == before);
}

TEST_CASE_METHOD(Paper, "7.2 and 7.3: the routing tables after C_RREP and after C_RCACHED") {
  CHECK(path("E", "K") == Names{"E", "2", "D", "G", "6", "K"});
  CHECK(table("K") == Names{"E 6 [6 3 2] valid"});
  CHECK(table("6") == Names{"E G [6 3 2] valid"});
  CHECK(table("G") == Names{"E D [3 2] valid", "K 6 [3 6] valid"});
  CHECK(table("D") == Names{"E 2 [2] valid", "K G [2 3 6] valid"});
  CHECK(table("2") == Names{"K D [2 3 6] valid"});
  CHECK(table("E") == Names{"K 2 [2 3 6] valid"});
  for (const char* aside : {"1", "3", "4", "5", "C", "F", "J"}) CHECK(table(aside).empty());
  const auto cached = view("2").cached_routes;
  REQUIRE(cached.size() == 1);
  CHECK(name_of(cached[0].destination) == "K");
  CHECK(names_of(cached[0].heads) == Names{"2", "3", "6"});
  CHECK(in_seconds(cached[0].timer) == Approx(300).margin(1));

  const uint64_t requests = sent("2", "c_rreq");
  CHECK(path("C", "K") == Names{"C", "3", "G", "6", "K"});
  CHECK(sent("2", "c_rcached") == 1);
  CHECK(sent("2", "c_rreq") == requests);
  CHECK(table("C") == Names{"K 3 [2 3 6] valid"});
  CHECK(table("3") == Names{"C C [3 2] valid", "K G [3 6] valid"});
  CHECK(table("G") == Names{"C 3 [3 2] valid", "E D [3 2] valid", "K 6 [3 6] valid"});
  CHECK(table("6") == Names{"C G [6 3 2] valid", "E G [6 3 2] valid"});
  CHECK(table("K") == Names{"C 6 [6 3 2] valid", "E 6 [6 3 2] valid"});
}

TEST_CASE_METHOD(Paper, "7.2.3: a reply that passed the head by is copied to it") {
  CHECK(path("D", "K") == Names{"D", "G", "6", "K"});
  CHECK(view("2").cached_routes.size() == 1);
}

TEST_CASE_METHOD(Paper, "7.4.1: an idle route expires and is deleted, and one in use stays") {
  REQUIRE_FALSE(path("E", "K").empty());
  for (int second = 0; second < 100; ++second) {
    REQUIRE(send("E", packet("E", "K"), "K", 1s).size() == 1);
    REQUIRE(route("G", "K") == "K 6 [3 6] valid");
  }
  network().run_for(35s);
  CHECK(route("E", "K") == "K 2 [2 3 6] refresh-expired");
  CHECK(route("G", "K") == "K 6 [3 6] refresh-expired");
  SECTION("and comes back without a request") {
    const uint64_t requests = sent("E", "c_rreq");
    CHECK(path("E", "K").back() == "K");
    CHECK(sent("E", "c_rsetup") == 1);
    CHECK(sent("E", "c_rreq") == requests);
  }
  SECTION("for good") {
    network().run_for(60s);
    for (const char* name : {"E", "2", "D", "G"}) CHECK(route(name, "K").empty());
  }
}

TEST_CASE_METHOD(Paper, "6.1: a source is In-Request, then Unreachable for a while") {
  apply(kStop, {"K"});
  CHECK(send("E", packet("E", "K"), "E", 100ms).empty());
  CHECK(table("E") == Names{"K - [] in-request"});
  REQUIRE(run_until([&] { return table("E") == Names{"K - [] unreachable"}; }, 3s));
  CHECK(sent("F", "c_rreq") == 3);
  const uint64_t requests = sent("E", "c_rreq");
  CHECK(send("E", packet("E", "K"), "E", 100ms).size() == 1);
  CHECK(sent("E", "c_rreq") == requests);
  CHECK(run_until([&] { return table("E").empty(); }, 1s));
}

TEST_CASE("7.4.2.1: a member that has lost its next hop takes another in the same cluster") {
  Paper mesh("  - [G, K]\n", {Names{"G", "K"}});
  REQUIRE(mesh.path("E", "6") == Names{"E", "2", "D", "G", "6"});
  mesh.mend({"G", "K"});
  mesh.apply(kCut, {"G", "6"});
  CHECK(mesh.route("G", "6") == "6 6 [3 6] need-repair");
  CHECK(mesh.path("E", "6") == Names{"E", "2", "D", "G", "K", "6"});
  CHECK(mesh.route("G", "6") == "6 K [3 6] valid");
}

TEST_CASE("7.4.2.1: or else sends C_RREPAIR to its head") {
  Paper mesh(kSecondGateway);
  REQUIRE(mesh.path("E", "K") == Names{"E", "2", "D", "G", "6", "K"});
  mesh.apply(kCut, {"G", "6"});
  CHECK(mesh.table("G") == Names{"E D [3 2] valid", "K 6 [3 6] need-repair"});
  mesh.network().run_for(1s);
  CHECK(mesh.sent("G", "c_rrepair") == 0);  // until a packet needs it
  CHECK(mesh.path("E", "K") == Names{"E", "2", "D", "G", "3", "J", "6", "K"});
  CHECK(mesh.sent("G", "c_rrepair") == 1);
  CHECK(mesh.route("G", "K") == "K 3 [3 6] valid");
  CHECK(mesh.route("3", "K") == "K J [3 6] valid");
  CHECK(mesh.sent("K", "c_rrep") == 1);
}

TEST_CASE_METHOD(Paper, "7.4.2.1: a head without another gateway answers C_RUNREACH") {
  REQUIRE_FALSE(path("E", "K").empty());
  apply(kCut, {"G", "6"});
  send_until("E", "K", "3", "c_runreach");
  network().run_for(10ms);
  for (const char* name : {"G", "D", "2"}) CHECK(route(name, "K").empty());
  CHECK(view("2").cached_routes.empty());
  CHECK(route("E", "K") == "K - [] in-request");
}

TEST_CASE("7.4.2.2: a packet from the head makes the member track back") {
  const bool has_other_gateway = GENERATE(true, false);
  Paper mesh(has_other_gateway ? kSecondGateway : "");
  REQUIRE_FALSE(mesh.path("E", "K").empty());
  REQUIRE(mesh.path("C", "K") == Names{"C", "3", "G", "6", "K"});
  mesh.apply(kCut, {"G", "6"});
  mesh.send_until("C", "K", "G", "c_rrepair_bt");
  CHECK(mesh.route("G", "K") == "K 3 [3 6] valid");
  mesh.network().run_for(5ms);
  if (has_other_gateway) {
    CHECK(mesh.sent("3", "c_rrepair") == 1);
    CHECK(mesh.path("C", "K") == Names{"C", "3", "J", "6", "K"});
  } else {
    CHECK(mesh.route("3", "K").empty());
    CHECK(mesh.route("G", "K").empty());
    CHECK(mesh.route("C", "K") == "K - [] in-request");
  }
}

TEST_CASE_METHOD(Paper, "7.4.2.3: a head repairs by another gateway, or withdraws the route") {
  REQUIRE(path("1", "K").size() == 6);
  const bool by_d = route("2", "K") == "K D [2 3 6] valid";
  apply(kCut, {"2", by_d ? "D" : "C"});
  CHECK(route("2", "K").ends_with("need-repair"));
  SECTION("another gateway") {
    CHECK(path("1", "K").at(2) == (by_d ? "C" : "D"));
    CHECK(sent("2", "c_rrepair") == 1);
  }
  SECTION("none") {
    apply(kCut, {"2", by_d ? "C" : "D"});
    send_until("1", "K", "2", "c_runreach");
    CHECK(route("2", "K") == "K - [] in-request");  // to salvage the packet
    network().run_for(5ms);
    CHECK(route("1", "K") == "K - [] in-request");
  }
}

TEST_CASE("7.5.1: a packet that finds no route has the route deleted back to its source") {
  Paper mesh("  - [6, 4]\n", {Names{"6", "4"}});
  REQUIRE(mesh.path("E", "K") == Names{"E", "2", "D", "G", "6", "K"});
  mesh.mend({"6", "4"});
  // G withdraws its route, but D does not hear of it.
  mesh.apply(kCut, {"G", "6"});
  mesh.send_until("E", "K", "3", "c_runreach");
  mesh.apply(kCut, {"D", "G"}, true);
  mesh.network().run_for(5ms);
  mesh.apply(kMend, {"D", "G"});
  REQUIRE(mesh.route("G", "K").empty());
  REQUIRE(mesh.route("D", "K") == "K G [2 3 6] valid");

  mesh.send_until("E", "K", "2", "c_runreach");
  CHECK(mesh.route("D", "K").empty());
  CHECK_FALSE(mesh.route("2", "K").starts_with("K D"));
  CHECK(mesh.path("E", "K") == Names{"E", "F", "4", "6", "K"});
}

TEST_CASE_METHOD(Paper, "7.5.2: a C_RREP that a member cannot pass on goes to its head") {
  send_until("E", "K", "K", "c_rrep");
  apply(kCut, {"D", "G"});
  SECTION("which has a gateway") {
    CHECK(path("E", "K") == Names{"E", "C", "3", "G", "6", "K"});
    CHECK(route("G", "E") == "E 3 [3 2] valid");
    CHECK(sent("K", "c_rrep") == 1);
  }
  SECTION("which has none, and tells the destination") {
    apply(kCut, {"C", "3"});
    network().run_for(10ms);
    CHECK(sent("3", "c_runreach") == 1);
    for (const char* name : {"G", "6", "K"}) CHECK(route(name, "E").empty());
  }
}

TEST_CASE_METHOD(Paper, "7.5.2: a C_RREP from the head comes back as C_RREP_BT") {
  send_until("K", "1", "2", "c_rrep");
  const bool by_d = route("2", "K") == "K D [2 3 6] valid";
  apply(kCut, by_d ? Names{"D", "G"} : Names{"C", "3"});
  SECTION("and takes another gateway") {
    const Names taken = path("K", "1");
    CHECK(taken.at(3) == (by_d ? "3" : "D"));
    CHECK(sent(by_d ? "D" : "C", "c_rrep_bt") == 1);
    CHECK(sent("1", "c_rrep") == 1);
  }
  SECTION("or ends in C_RUNREACH") {
    apply(kCut, by_d ? Names{"C", "3"} : Names{"D", "G"});
    network().run_for(8ms);
    CHECK(sent("C", "c_rrep_bt") + sent("D", "c_rrep_bt") == 2);
    for (const char* name : {"2", "1"}) CHECK(route(name, "K").empty());
  }
}

TEST_CASE("7.5.3: a C_RSETUP from the head comes back as C_RSETUP_BT") {
  const bool has_other_gateway = GENERATE(true, false);
  Paper mesh(has_other_gateway ? kSecondGateway : "");
  REQUIRE_FALSE(mesh.path("E", "K").empty());
  mesh.send_until("C", "K", "C", "c_rsetup");
  mesh.apply(kCut, {"G", "6"});
  mesh.network().run_for(8ms);
  CHECK(mesh.sent("G", "c_rsetup_bt") == 1);
  if (has_other_gateway) {
    CHECK(mesh.path("C", "K") == Names{"C", "3", "J", "6", "K"});
    CHECK(mesh.sent("C", "c_rreq") == 1);
  } else {
    CHECK(mesh.route("3", "K").empty());
    CHECK(mesh.sent("C", "c_rreq") > 1);
  }
}

TEST_CASE("7.5.3: a C_RSETUP from another cluster goes to the head") {
  Paper mesh(kSecondGateway);
  REQUIRE_FALSE(mesh.path("E", "K").empty());
  mesh.network().run_for(100s);  // which the cache outlasts, and the routes do not
  mesh.send_until("D", "K", "D", "c_rsetup");
  mesh.apply(kCut, {"G", "6"});
  CHECK(mesh.path("D", "K") == Names{"D", "G", "3", "J", "6", "K"});
  CHECK(mesh.sent("G", "c_rsetup_bt") == 0);
}

TEST_CASE_METHOD(Paper, "8.1: a node that joins another cluster flushes its routes") {
  REQUIRE_FALSE(path("E", "K").empty());
  apply(kCut, {"G", "3"});
  CHECK(head_of("G") != "3");
  CHECK(table("G").empty());
  CHECK(path("E", "K").back() == "K");
}

}  // namespace hopstack
