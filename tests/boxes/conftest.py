import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "system"))

import pytest  # noqa: E402
from harness import daemon_maker  # noqa: E402
from neighbourhood import Neighbourhood  # noqa: E402
from variants import VARIANTS, image_for  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--box", action="append", choices=list(VARIANTS))
    parser.addoption("--all", action="store_true")


def pytest_generate_tests(metafunc):
    option = metafunc.config.getoption
    metafunc.parametrize("variant",
                         list(VARIANTS) if option("all") else option("box") or ["virtio"],
                         indirect=True, scope="module")


def pytest_configure(config):
    config.addinivalue_line("markers", "only_if(condition): for the variants that meet it")


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items
                if all(mark.kwargs["condition"](VARIANTS[item.callspec.params["variant"]])
                       for mark in item.iter_markers("only_if"))]


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    yield
    if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception) \
            and (street := item.funcargs.get("street")):
        print(street.describe())


@pytest.fixture(scope="module")
def variant(request):
    return VARIANTS[request.param]


@pytest.fixture(scope="module")
def street(variant):
    """A box that has never been switched on, with its neighbours."""
    image = image_for(variant.suite)
    with daemon_maker() as make:
        built = Neighbourhood(make, variant, image)
        yield built
        built.close()
