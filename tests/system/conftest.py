import os

import pytest
from harness import PROTOCOLS, Lab, daemon_maker
from street import NAMES, Street
from town import Town


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    yield
    if call.when == "call":
        item.has_failed = call.excinfo is not None


@pytest.fixture(params=PROTOCOLS)
def protocol(request):
    return request.param


@pytest.fixture
def make_lab(request, tmp_path):
    """Brings up a rig, given as text or as a file. Each daemon must stop cleanly in the end."""
    lab = Lab(f"test-{os.getpid()}")

    def make(rig):
        if isinstance(rig, str):
            if "protocol" in request.fixturenames:
                name = request.getfixturevalue("protocol")
                rig += f"\nconfig: {{routing: {{protocol: {name}}}}}"
            (tmp_path / "rig.yaml").write_text(rig)
            rig = tmp_path / "rig.yaml"
        lab.up(rig)
        return lab

    yield make
    try:
        if getattr(request.node, "has_failed", False):
            lab.dump()
        elif lab.nodes:
            lab.stop_cleanly()
    finally:
        lab.command("down")


@pytest.fixture
def make_daemon():
    with daemon_maker() as make:
        yield make


@pytest.fixture
def town(make_daemon):
    built = Town(make_daemon)
    yield built
    built.close()


@pytest.fixture(params=["linux", "lcores"])
def way(request):
    return request.param


@pytest.fixture
def make_street(request, make_daemon):
    """Its traffic goes through Linux, or each way in turn for a test that takes `way`."""
    streets = []

    def make(count=len(NAMES)):
        on_lcores = "way" in request.fixturenames and request.getfixturevalue("way") == "lcores"
        streets.append(Street(make_daemon, on_lcores, NAMES[:count]))
        return streets[-1]

    yield make
    for street in streets:
        street.close()
