import itertools
import os
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness.cluster import Cluster
from harness.disk import FaultyDisk, build_library
from harness.pair import Pair
from harness.replication import ManualPrimary
from harness.servers import Holdfast, Redis
from harness.tls import Certificates, secured


def pytest_collection_modifyitems(config, items):
    """With HOLDFAST_THIN, a test with many cases runs only half of them."""
    if not os.environ.get("HOLDFAST_THIN"):
        return
    cases = defaultdict(list)
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    # Not every second one, which would always leave out the same one of two alternating values.
    left_out = {item for each in cases.values() if len(each) > 2
                for index, item in enumerate(each) if index % 4 in (1, 2)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def make_server(tmp_path):
    """Makes servers that are not started yet, each with its own folder, and ends them."""
    numbers = itertools.count()
    with ExitStack() as stack:
        def make(kind=Holdfast, directory=None, **settings):
            server = kind(directory or tmp_path / f"server{next(numbers)}", **settings)
            stack.callback(server.close)
            return server
        yield make


@pytest.fixture
def server(make_server):
    return make_server().start()


@pytest.fixture
def client(server):
    return server.connect()


@pytest.fixture
def redis_server(make_server):
    return make_server(Redis).start()


@pytest.fixture
def cluster(make_server):
    """It has no nodes yet."""
    return Cluster(make_server)


@pytest.fixture
def make_pair(make_server):
    """Starts Holdfast and Redis with the same settings; `holdfast` has those for it alone."""
    def make(protocol=2, holdfast=None, **settings):
        subject = make_server(**{"appendfsync": "everysec", **settings, **(holdfast or {})})
        return Pair(subject.start(), make_server(Redis, **settings).start(), protocol)
    return make


@pytest.fixture(params=[2, 3], ids=["resp2", "resp3"])
def pair(request, make_pair):
    return make_pair(request.param)


@pytest.fixture
def corpus():
    if not os.environ.get("HOLDFAST_CORPUS"):
        pytest.skip("HOLDFAST_CORPUS does not name the public test data")
    return Path(os.environ["HOLDFAST_CORPUS"])


@pytest.fixture(scope="session")
def disk_faults_library(tmp_path_factory):
    return build_library(Path(__file__).parent / "harness" / "disk_faults.c",
                         tmp_path_factory.mktemp("library"))


@pytest.fixture
def disk(disk_faults_library, tmp_path):
    return FaultyDisk(disk_faults_library, tmp_path / "faults")


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def make_tls_server(make_server, certificates):
    """Like make_server, for a server that has a TLS port and no plain one."""
    def make(kind=Holdfast, **settings):
        return make_server(secured(kind, certificates), **{**certificates.settings, **settings})
    return make


@pytest.fixture
def manual_primary():
    primary = ManualPrimary()
    yield primary
    primary.close()
