"""The integration tests' fixtures and options.

    server            Shoal on 4 shards. A test that uses it runs once on each back end.
    client            A raw RESP2 connection to `server`.
    start_server      start_server(*flags, **options) starts another Shoal, on the back end that it picks.
    backend           "io_uring", then "epoll": start_server(backend=backend) runs a test on both.
    reference         A redis-server.
    start_reference   start_reference(*flags, **options) starts another redis-server.
    free_port         free_port() gives a loopback port that is reserved until the test ends.

The options are those of harness.server.Server, with `directory` (default: a new one; share one to hand files
from server to server) and `wait` (False returns at once, for a start that is meant to fail or has no plain
TCP port). Every server is stopped when its test ends, and fails the test if it crashed, exited uncleanly or
drew a sanitizer's report. A test that expects an exit calls `wait_for_exit()` and judges the status itself.

    python3 -m pytest tests/integration/test_protocol.py -k inline
    SHOAL_BINARY=redis-server python3 -m pytest tests/integration    # checks the tests against Redis
    python3 -m pytest tests/integration --long                       # adds those marked `long`
"""

import contextlib
import itertools

import pytest

pytest.register_assert_rewrite("harness")

from harness import IS_REDIS, Port, Server, io_uring_refusal  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked long")
    parser.addoption("--seed", type=int, default=0, help="seed of the randomised tests")
    parser.addoption("--length", type=int, help="commands in each differential test")
    parser.addoption("--commands", default="", help="what the differential tests send: hash,DEL or -script")
    parser.addoption("--soak", type=float, metavar="SECONDS", help="length of the soak (900 under --long)")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


def pytest_runtest_setup(item):
    if IS_REDIS and item.get_closest_marker("shoal_only"):
        pytest.skip("Redis lacks this")


@pytest.fixture(params=[None] if IS_REDIS else ["io_uring", "epoll"])
def backend(request):
    if request.param == "io_uring" and io_uring_refusal():
        pytest.skip(f"the kernel refuses io_uring: {io_uring_refusal()}")
    return request.param


@pytest.fixture
def start_server(tmp_path):
    numbers = itertools.count()
    with contextlib.ExitStack() as cleanup:
        def start(*flags, directory=None, wait=True, **options):
            server = Server(directory or tmp_path / f"server{next(numbers)}", *flags, **options)
            cleanup.callback(server.finish)
            return server.start(wait)

        yield start


@pytest.fixture
def start_reference(start_server):
    return lambda *flags, **options: start_server(*flags, binary="redis-server", **options)


@pytest.fixture
def server(start_server, backend):
    return start_server(backend=backend)


@pytest.fixture
def client(server):
    return server.connect()


@pytest.fixture
def reference(start_reference):
    return start_reference()


@pytest.fixture
def free_port():
    with contextlib.ExitStack() as cleanup:
        def reserve():
            port = Port()
            cleanup.callback(port.release)
            return port.number

        yield reserve
