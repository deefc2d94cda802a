import uuid

import pytest

from e2e.lab import monitoring
from e2e.lab.kind import cluster
from e2e.lab.release import Release
from e2e.network import OWN_OPERATOR, Network

VALUES = {"prometheus": {"url": monitoring.URL}, "selector": f"!{OWN_OPERATOR}"}


def pytest_addoption(parser):
    parser.addoption("--cluster", help="a kind cluster to reuse and keep; it is made if there is none of that name")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and call.when == "call" and (network := item.funcargs.get("network")):
        logs = item.funcargs["operator"].logs().splitlines()
        report.sections.append(("cluster", network.describe()))
        report.sections.append(("operator", "\n".join(line for line in logs if network.name in line)[-6000:]))
    return report


@pytest.fixture(scope="session")
def kind(request):
    with cluster(request.config.getoption("--cluster")) as running:
        yield running


@pytest.fixture(scope="session")
def operator(kind):
    """The chart's release, under its own ServiceAccount, in a namespace of the restricted level."""
    monitoring.install(kind)
    release = Release(kind)
    release.install(VALUES)
    monitoring.wait(kind)
    return release


@pytest.fixture
def network(kind, operator):
    """A namespace of the test's own. Whatever the test does, each generation must keep the rules of a rollout."""
    made = Network(kind, f"test-{uuid.uuid4().hex[:8]}")
    yield made
    made.close()
