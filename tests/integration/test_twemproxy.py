"""Three servers behind twemproxy, set up as in the example configuration."""

import os
import shutil
import subprocess

import pytest

from harness import PATIENCE, ROOT, Client, Error, wait_for

PASSWORD = "change-me"
KEYS = [f"{number}:key" for number in range(300)]


@pytest.fixture
def servers(start_server, backend):
    return [start_server("--requirepass", PASSWORD, "--save", "3600 1", backend=backend, threads=2)
            for _ in range(3)]


def logged_in(address):
    client = Client(address)
    assert client.call("AUTH", PASSWORD) == "OK"
    return client


def try_to_log_in(address):
    try:
        return logged_in(address)
    except ConnectionRefusedError:
        return None


@pytest.fixture
def start_proxy(servers, free_port, tmp_path):
    """start_proxy(edits) runs nutcracker with those replacements in the example, and gives a client of it."""
    processes, clients = [], []

    def start(edits=None):
        port = free_port()
        ports = {f":{7001 + number}:": f":{server.port}:" for number, server in enumerate(servers)}
        text = (ROOT / "docs/examples/nutcracker.yml").read_text()
        # The example's timeout would take a server on a loaded machine for a dead one.
        patient = {"  timeout: 2000\n": f"  timeout: {PATIENCE * 1000}\n"}
        for old, new in {":22121\n": f":{port}\n", **ports, **patient, **(edits or {})}.items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "nutcracker.yml").write_text(text)
        program = shutil.which("nutcracker", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "nutcracker is not installed"
        processes.append(subprocess.Popen([program, "--conf-file", tmp_path / "nutcracker.yml",
                                           "--stats-addr", "127.0.0.1", "--stats-port", str(free_port())]))
        clients.append(wait_for(lambda: try_to_log_in(("127.0.0.1", port)), "nutcracker to answer"))
        return clients[-1]

    yield start
    for client in clients:
        client.close()
    for process in processes:
        process.kill()
        process.wait(PATIENCE)


def keys_on(server):
    with logged_in(server.address) as client:
        return {key.decode() for key in client.call("KEYS", "*")}


def fill(proxy):
    assert proxy.call("MSET", *(word for key in KEYS for word in (key, key))) == "OK"


def test_commands_with_many_keys_span_the_servers(servers, start_proxy):
    proxy = start_proxy()
    fill(proxy)
    shares = [keys_on(server) for server in servers]
    assert all(shares) and sorted(key for share in shares for key in share) == sorted(KEYS)
    assert proxy.call("MGET", "absent", *KEYS) == [None, *(key.encode() for key in KEYS)]
    assert proxy.call("DEL", "absent", *KEYS) == len(KEYS)
    assert proxy.pipeline([["INCR", key] for key in KEYS] * 3) == [count for count in (1, 2, 3) for _ in KEYS]

    large = os.urandom(2_000_000)
    assert proxy.pipeline([
        ["SADD", "{tag}a", 1, 2], ["SADD", "{tag}b", 2, 3], ["SINTERSTORE", "{tag}c", "{tag}a", "{tag}b"],
        ["EVAL", "return redis.call('SMEMBERS', KEYS[1])", 1, "{tag}c"],
        ["SET", "large", large], ["GET", "large"],
    ]) == [2, 2, 1, [b"2"], "OK", large]


def test_a_stopped_server_fails_only_its_own_keys_and_brings_them_back(servers, start_proxy):
    proxy = start_proxy()
    fill(proxy)
    lost = keys_on(servers[1])
    servers[1].stop()
    replies = dict(zip(KEYS, proxy.pipeline(["GET", key] for key in KEYS)))
    assert {key for key, reply in replies.items() if isinstance(reply, Error)} == lost
    assert all(reply == key.encode() for key, reply in replies.items() if key not in lost)
    with logged_in(proxy.socket.getpeername()) as other:
        assert isinstance(other.call("MGET", *KEYS), Error)

    servers[1].start()
    wait_for(lambda: proxy.call("GET", min(lost)) == min(lost).encode(), "the server to be back")
    assert proxy.call("MGET", *KEYS) == [key.encode() for key in KEYS]


def test_with_ejection_the_others_stand_in_for_a_stopped_server(servers, start_proxy):
    ejecting = "auto_eject_hosts: true\n  server_failure_limit: 1\n  server_retry_timeout: 300"
    proxy = start_proxy({"auto_eject_hosts: false": ejecting})
    fill(proxy)
    key = min(keys_on(servers[1]))
    servers[1].stop()
    wait_for(lambda: proxy.call("SET", key, "newer") == "OK", "the server to be ejected")
    assert key in keys_on(servers[0]) | keys_on(servers[2])

    servers[1].start()
    wait_for(lambda: proxy.call("GET", key) == key.encode(), "the server to be back, with its older value")
