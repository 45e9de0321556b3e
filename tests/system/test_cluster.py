"""The cluster routing paper's network, with real daemons."""

from harness import EXAMPLES, HOPSTACK, run, wait_for

RIG = EXAMPLES / "cluster-paper.yaml"


def wait_for_clusters(lab):
    def gateways(head):
        return sum(len(row["nodes"]) for row in lab[head].ask("clusters")["gateways"])

    wait_for(lambda: (gateways(2), gateways(3), gateways(6)) == (5, 4, 1)
             and lab["K"].ask("clusters")["role"] == "member", "the clusters have formed")


def test_e_pings_k_as_in_the_paper_and_survives_the_loss_of_a_gateway(make_lab):
    lab = make_lab(RIG)
    wait_for_clusters(lab)
    lab["E"].wait_to_reach(lab["K"])
    assert lab.path("E", "K") == ["E", "2", "D", "G", "6", "K"]

    shown = run(HOPSTACK, "clusters", "--socket", lab[2].socket_path).stdout
    assert shown.split()[:4] == ["role", "head", "head", "2"]
    [cached] = lab[2].ask("clusters")["cached_routes"]
    assert cached["destination"] == lab["K"].address
    assert cached["clusters"] == [lab[head].address for head in (2, 3, 6)]

    lab.command("stop", "--kill", "D")
    lab["E"].wait_to_reach(lab["K"])
    assert lab.path("E", "K")[-5:] == ["C", "3", "G", "6", "K"]


def test_the_command_says_when_the_node_routes_otherwise(make_lab):
    lab = make_lab("links: [[a, b]]")
    done = run(HOPSTACK, "clusters", "--socket", lab["a"].socket_path, check=False)
    assert done.returncode == 1
    assert 'the node routes with "ssr"' in done.stderr
