"""Meeting by key, and names in commands."""

import json
import os
from contextlib import ExitStack

import pytest
from harness import EXAMPLES, HOPSTACK, hopstack_json, run, wait_for


def publish(node, *arguments, **options):
    return run(HOPSTACK, "publish", "--socket", node.socket_path, "--json", *arguments, **options)


def wait_to_publish(node, subscribers, *arguments):
    return wait_for(lambda: (receipt := json.loads(publish(node, *arguments, check=False).stdout))
                    and len(receipt["delivered_to"]) == subscribers and receipt, "it is delivered")


def test_wind_sensors_close_the_awnings_even_when_the_topics_holder_dies(make_lab):
    lab = make_lab(EXAMPLES / "awnings.yaml")
    with ExitStack() as stack:
        awnings = {}
        for name in ("birch", "elm", "gorse"):
            awnings[name] = stack.enter_context(lab[name].background(
                EXAMPLES / "awning", env=os.environ | {
                    "PATH": f"{HOPSTACK.parent}:{os.environ['PATH']}",
                    "HOPSTACK_SOCKET": lab[name].socket_path}))
            assert awnings[name].stdout.readline() == 'subscribed to "wind"\n'
        wait_to_publish(lab["mast"], 3, "wind", "40")
        holders = json.loads(publish(lab["steeple"], "wind", "63").stdout)["holders"]
        assert [awning.stdout.readline() for awning in awnings.values()] \
            == ["closing, at 63 km/h\n"] * 3

        holder = next(node.name for node in lab if node.address == holders[0])
        lab.command("stop", "--kill", holder)
        awnings.pop(holder, None)
        wait_to_publish(lab["steeple" if holder in ("mast", "ash") else "mast"], len(awnings),
                        "wind", "12")
        assert {awning.stdout.readline() for awning in awnings.values()} \
            == {"opening, at 12 km/h\n"}


def test_readings_are_aggregated_for_those_who_ask(make_lab):
    a, b, c = make_lab("links: [[a, b], [b, c]]")
    a.wait_to_reach(c)
    assert "give a number" in publish(a, "--aggregate", "1s", "heat", "warm", check=False).stderr
    assert "such as 10s" in publish(a, "--aggregate", "often", "heat", "1", check=False).stderr
    with b.background(HOPSTACK, "subscribe", "heat", "--socket", b.socket_path) as listener:
        listener.stdout.readline()
        for node, reading in (a, "-4"), (a, "10.5"), (c, "3.5"):
            publish(node, "--aggregate", "1s", "heat", reading)
        summaries = []
        while sum(summary["count"] for summary in summaries) < 3:
            summaries.append(json.loads(listener.stdout.readline()))
    assert sum(one["count"] * one["mean"] for one in summaries) == pytest.approx(10)
    assert min(one["least"] for one in summaries) == -4
    assert max(one["most"] for one in summaries) == 10.5


def test_messages_stay_text_and_failures_say_why(make_lab):
    a, b = make_lab("links: [[a, b]]")
    assert 'nobody subscribes to "x"' in publish(a, "x", "hello", check=False).stderr
    assert "1024 bytes at most" in publish(a, "x", "y" * 1025, check=False).stderr
    a.wait_to_reach(b)
    with b.background(HOPSTACK, "subscribe", "x", "--count", 1, "--socket", b.socket_path) as one:
        one.stdout.readline()
        wait_to_publish(a, 1, "--any", "x", "one\n\x1b[2Jtwo")
        assert one.stdout.read() == "one??[2Jtwo\n"


def test_commands_take_names_and_only_ssr_has_topics(make_lab, protocol):
    lab = make_lab("links: [[a, b], [b, Küche]]")
    lab["a"].wait_to_reach(lab["Küche"])
    trace = hopstack_json("trace", "küche", "--socket", lab["a"].socket_path)
    assert [hop["name"] for hop in trace["hops"]] == ["b", "Küche"]
    refusal = publish(lab["a"], "wind", "3", check=False).stderr
    assert ("cannot route by key" in refusal) == (protocol != "ssr")
