"""The stored samples of each protobuf message, and the examples that the manual gives."""

import re
import shutil
import subprocess

import pytest
from harness import EXAMPLES, HOPSTACK, HOPSTACKD, ROOT, hopstack_json, run

PROTOS = sorted((ROOT / "proto").glob("*.proto"))
SAMPLES = [f"{line} ".split(" ", 2)
           for file in (ROOT / "tests/compatibility").glob("*/messages.txt")
           for line in file.read_text().splitlines()]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
KEY = "network_key: the key of the system tests\n"


def protoc(action, given):
    return subprocess.run(["protoc", "--proto_path", ROOT, action, *PROTOS], input=given,
                          capture_output=True, check=True).stdout


def test_each_stored_message_is_written_and_read_as_before():
    for kind, hex_bytes, text in SAMPLES:
        data = bytes.fromhex(hex_bytes.strip("-"))
        assert protoc(f"--encode={kind}", text.encode()) == data, kind
        assert protoc(f"--decode={kind}", data).decode().split() == text.split(), kind


@pytest.mark.parametrize("file", PROTOS, ids=lambda file: file.name)
def test_each_message_has_a_sample(file):
    package, = re.findall(r"^package (.*);", file.read_text(), re.MULTILINE)
    names = re.findall(r"^message (\w+)", file.read_text(), re.MULTILINE)
    assert names and {f"{package}.{name}" for name in names} <= {kind for kind, *_ in SAMPLES}


def test_the_configs_in_the_manual_are_valid(tmp_path):
    configs = [block for page in PAGES
               for block in re.findall(r"^```yaml\n(.*?)^```", page.read_text(), re.M | re.S)]
    assert configs
    configs.append((EXAMPLES / "hopstack.yaml").read_text())
    configs.append((ROOT / "tools/packaging/hopstack.yaml").read_text())
    (tmp_path / "network.key").write_text(run(HOPSTACK, "keygen").stdout)
    shutil.copy(ROOT / "tests/compatibility/v1/invitation.key", tmp_path)
    for config in configs:
        # Some show only the keys that they are about.
        config += "" if re.search("^(network_key|invitation)", config, re.M) else KEY
        config += "" if re.search("^ports", config, re.M) else "ports: [eth1]\n"
        (tmp_path / "hopstack.yaml").write_text(config)
        run(HOPSTACKD, "--config", tmp_path / "hopstack.yaml", "--check")


@pytest.mark.parametrize("rig", sorted(set(EXAMPLES.glob("*.yaml")) - {EXAMPLES / "hopstack.yaml"}),
                         ids=lambda rig: rig.name)
def test_each_example_rig_delivers(rig):
    report = hopstack_json("sim", "--topology", rig, "--pairs", 20)
    assert report["delivered"] == 20
    assert all(flow.get("delivered") or flow["bytes"] for flow in report.get("flows", []))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_in_the_manual_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
