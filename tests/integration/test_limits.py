"""Limits on connections, and clients that flood, trickle or never read."""

import contextlib
import os
import resource
import socket

import pytest

from harness import SANITIZER, Error, encode, wait_for

MB = 1 << 20
measures_memory = pytest.mark.skipif(bool(SANITIZER), reason="a sanitizer's own memory swamps the figure")


def is_closed(client):
    return client.has_input() and client.read_until_closed() == b""


def send_until_blocked(client, request, most):
    """Repeats a request until the server has stopped reading for a second, and returns the bytes sent."""
    client.socket.settimeout(1)
    data = memoryview(request * (MB // len(request) + 1))
    sent = 0
    with contextlib.suppress(TimeoutError):
        while sent < most:
            sent += client.socket.send(data[sent % len(data):])
    return sent


def test_a_client_over_maxclients_is_told_so_and_the_next_fits_once_one_leaves(start_server, backend):
    server = start_server("--maxclients", "3", backend=backend)
    first = server.connect()
    wait_for(lambda: first.info("clients")["connected_clients"] == 1)
    others = [server.connect(), server.connect()]
    assert [other.call("PING") for other in others] == ["PONG", "PONG"]
    assert server.connect().read_until_closed() == b"-ERR max number of clients reached\r\n"
    others[0].close()
    wait_for(lambda: first.info("clients")["connected_clients"] == 2)
    assert server.connect().call("PING") == "PONG"


def test_the_descriptor_limit_is_raised_to_fit_maxclients(start_server):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    server = start_server("--maxclients", "500", wrapper=["prlimit", f"--nofile=64:{hard}"])
    assert resource.prlimit(server.pid, resource.RLIMIT_NOFILE)[0] > 500


@pytest.mark.skipif(SANITIZER == "address", reason="UBSan opens a pipe to check a virtual call")
def test_running_out_of_descriptors_delays_new_clients_and_harms_no_others(start_server, backend):
    # The server lowers maxclients to fit its limit, so only unexpected descriptors can exhaust it.
    hoard = 'for fd in {40..99}; do eval "exec $fd</dev/null"; done; exec "$@"'
    server = start_server(backend=backend, wrapper=["prlimit", "--nofile=100", "bash", "-c", hoard, "bash"])
    first = server.connect()
    wait_for(lambda: first.info("clients")["connected_clients"] == 1)
    early = [server.connect() for _ in range(100 - server.descriptors())]
    late = [server.connect() for _ in range(4)]
    for each in late:
        each.send("PING")
    server.wait_for_log("Cannot accept connections for now: Too many open files")
    assert first.call("PING") == "PONG"
    for each in early:
        each.close()
    assert [each.read() for each in late] == ["PONG"] * 4


def test_a_bulk_over_proto_max_bulk_len_is_refused_from_its_header(server, client):
    assert client.call("CONFIG", "SET", "proto-max-bulk-len", "1mb") == "OK"
    assert client.call("SET", "key", b"x" * MB) == "OK"
    too_long = Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
    assert client.call("APPEND", "key", "x") == too_long
    client.send_raw(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n" % (MB + 1))
    assert client.read_until_closed() == b"-ERR Protocol error: invalid bulk length\r\n"


@pytest.mark.parametrize("requests", [
    b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$9999999\r\n" + b"x" * (2 * MB),
    encode("MULTI") + encode("SET", "k", b"x" * 1000) * 2000,
], ids=["one request", "a MULTI block"])
def test_input_over_the_query_buffer_limit_closes_the_connection(server, client, requests):
    assert client.call("CONFIG", "SET", "client-query-buffer-limit", "1mb") == "OK"
    with contextlib.suppress(ConnectionError):
        server.connect().send_raw(requests)
    server.wait_for_log("over client-query-buffer-limit")
    assert client.call("EXISTS", "k") == 0


@pytest.mark.parametrize("limit", ["normal 1mb 0 0", "normal 0 1mb 0"])
def test_unread_replies_over_the_output_limit_close_the_connection(server, client, limit):
    client.call("SETRANGE", "big", 32 * MB, "x")
    assert client.call("CONFIG", "SET", "client-output-buffer-limit", limit) == "OK"
    reader = server.connect()
    reader.send("GET", "big")
    server.wait_for_log("unread replies are over its limit")
    assert len(reader.read_until_closed()) < 32 * MB


def test_timeout_closes_an_idle_client_but_not_one_that_is_blocked_or_subscribed(server):
    blocked, subscribed = server.connect(), server.connect()
    blocked.send("BLPOP", "queue", 0)
    subscribed.call("SUBSCRIBE", "channel")
    idle = server.connect()
    assert idle.call("CONFIG", "SET", "timeout", 1) == "OK"
    wait_for(lambda: is_closed(idle))
    assert server.connect().pipeline([("RPUSH", "queue", "v"), ("PUBLISH", "channel", "m")]) == [1, 1]
    assert blocked.read() == [b"queue", b"v"]


def test_tcp_keepalive_arms_the_kernel_s_timer(start_server):
    def timer(server):
        client = server.connect()
        assert client.call("PING") == "PONG"
        ends = ["0100007F:%04X" % port for port in (server.port, client.socket.getsockname()[1])]

        def once_acknowledged():
            with open("/proc/net/tcp") as table:
                kinds = [row[5][:2] for row in map(str.split, table) if row[1:3] == ends]
            return kinds not in ([], ["01"]) and kinds[0]

        return wait_for(once_acknowledged)

    assert timer(start_server()) == "02"
    assert timer(start_server("--tcp-keepalive", "0")) == "00"


@measures_memory
@pytest.mark.parametrize("fill, read", [
    (("SET", "key", b"x" * MB), ("GET", "key")),
    (("SET", "key", b"x" * 4000), ("GET", "key")),
    (("RPUSH", "key", *[b"x" * 100] * 5000), ("LRANGE", "key", 0, -1)),
], ids=["long string", "short string", "list"])
def test_a_client_that_never_reads_has_its_commands_held_back(server, client, fill, read):
    client.call(*fill)
    before = server.memory()
    flooder = server.connect()
    flooder.send_raw(encode(*read) * 50_000 + encode("SET", "done", 1))
    wait_for(lambda: client.info("stats")["total_net_input_bytes"] > 50_000 * len(encode(*read)))
    assert [client.call("PING") for _ in range(200)] == ["PONG"] * 200
    assert client.call("EXISTS", "done") == 0
    assert server.memory("VmHWM") - before < 32 * MB


@measures_memory
def test_under_maxmemory_a_client_that_never_reads_is_no_longer_read(start_server):
    server = start_server("--maxmemory", "512mb")
    client = server.connect()
    client.call("SET", "key", b"x" * 1000)
    assert send_until_blocked(server.connect(), encode("GET", "key"), 512 * MB) < 128 * MB
    assert client.call("SET", "other", 1) == "OK"


@measures_memory
def test_many_connections_are_served_and_an_idle_one_takes_under_4_kb(server, client):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    count = min(10_000, hard - 200) - 10
    before = server.memory()
    with contextlib.ExitStack() as cleanup:
        for index in range(count):
            peer = cleanup.enter_context(socket.create_connection(server.address))
            peer.sendall(encode("ECHO", "%0100d" % index))
            assert peer.recv(200) == b"$100\r\n%0100d\r\n" % index
        assert client.info("clients")["connected_clients"] > count
        assert (server.memory() - before) / count < 4096


@measures_memory
def test_a_256_mb_value_goes_in_and_out_whole(server):
    value = os.urandom(MB) * 255 + os.urandom(MB)
    client = server.redis()
    assert client.set("key", value)
    whole = client.get("key") == value
    assert whole
