"""Tunnel Vector routing with real daemons."""

from harness import HOPSTACK, run, wait_for

RIG = """generate: {shape: line, nodes: 10}
config: {routing: {protocol: tunnel-vector, tunnel-vector: {digit_bits: 1, rules: paper}}}"""


def test_data_follows_tunnels_within_tunnels(make_lab):
    lab = make_lab(RIG)
    for node in lab:
        if node is not lab[0]:
            lab[0].wait_to_reach(node)
    # Ten nodes need four binary digits to tell them apart.
    deepest = wait_for(lambda: [node for node in lab if len(node.ask("tunnels")["digits"]) >= 4],
                       "a node has four levels")[0]
    tunnels = deepest.ask("tunnels")
    assert any(vector["level"] >= 4 and vector["labels"] for vector in tunnels["vectors"])
    assert "LEVEL  DIGIT" in run(HOPSTACK, "tunnels", "--socket", deepest.socket_path).stdout
