"""Flags, addresses, back ends and signals."""

import ctypes
import errno
import os
import signal
import socket
import struct
import subprocess

import pytest

from harness import BINARY, PATIENCE, Client, Error, encode, io_uring_refusal, wait_for


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def refuse_io_uring():
    """Makes io_uring_setup fail with EPERM in this process and its children, as Docker's filter does."""
    load_call_number, jump_if_equal, give = 0x20, 0x15, 0x06
    io_uring_setup, fail_with, allow = 425, 0x50000, 0x7FFF0000
    rules = [(load_call_number, 0, 0, 0), (jump_if_equal, 0, 1, io_uring_setup),
             (give, 0, 0, fail_with | errno.EPERM), (give, 0, 0, allow)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    program = struct.pack("HP", len(rules), ctypes.addressof(code))
    set_no_new_privileges, set_seccomp, filter_mode = 38, 22, 2
    prctl = ctypes.CDLL(None).prctl
    assert prctl(set_no_new_privileges, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
    assert prctl(set_seccomp, ctypes.c_ulong(filter_mode), program) == 0


def open_files(server):
    """Gives what each descriptor refers to, such as "anon_inode:[io_uring]"."""
    targets = []
    for entry in os.scandir(f"/proc/{server.pid}/fd"):
        try:
            targets.append(os.readlink(entry))
        except FileNotFoundError:
            pass
    return targets


def refuses_connections(address):
    try:
        Client(address).close()
    except ConnectionError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


def refusal(server):
    """Gives the one line with which a server refused to start."""
    assert server.wait_for_exit() > 0
    # A low limit on open files adds a warning.
    lines = [line for line in server.log().splitlines() if "maxclients is" not in line]
    assert len(lines) == 1, lines
    return lines[0]


def output_of(flag):
    return subprocess.run([BINARY, flag], capture_output=True, text=True, check=True, timeout=PATIENCE).stdout


@pytest.mark.shoal_only
def test_help_lists_the_flags():
    text = output_of("--help")
    for flag in ("--bind", "--port", "--unixsocket", "--databases", "--save", "--threads", "--io-backend"):
        assert flag in text


@pytest.mark.shoal_only
def test_version_is_the_one_in_info(start_server):
    assert start_server().connect().info("server")["shoal_version"] in output_of("--version").split()


@pytest.mark.shoal_only
@pytest.mark.parametrize("flags", [
    ["--no-such-flag", "1"], ["--port", "65536"], ["--threads", "-1"], ["--threads", "many"], ["--threads"],
    ["--databases", "0"], ["--io-backend", "kqueue"], ["--save", "soon"],
], ids=" ".join)
def test_a_bad_flag_gets_one_line_that_names_it(start_server, flags):
    assert flags[0].removeprefix("--") in refusal(start_server(*flags, wait=False))


@pytest.mark.shoal_only
def test_a_busy_port_gets_one_line_that_names_it(start_server):
    first = start_server()
    line = refusal(start_server("--port", first.port, wait=False))
    assert str(first.port) in line and "in use" in line
    assert first.connect().call("PING") == "PONG"


@pytest.mark.shoal_only
def test_an_unusable_socket_path_gets_one_line_that_names_it(start_server):
    assert "missing/socket" in refusal(start_server("--unixsocket", "missing/socket", wait=False))


def test_it_listens_on_the_addresses_given_and_no_others(start_server, backend):
    server = start_server("--bind", "127.0.0.1", "127.0.0.2", backend=backend)
    with Client(("127.0.0.2", server.port)) as client:
        assert client.call("PING") == "PONG"
    with pytest.raises(ConnectionRefusedError):
        Client(("127.0.0.3", server.port))


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")
def test_it_listens_on_ipv6_beside_ipv4(start_server, backend):
    server = start_server("--bind", "127.0.0.1", "::1", backend=backend)
    with Client(("::1", server.port)) as client:
        assert client.call("SET", "key", "six") == "OK"
        assert b" addr=[::1]:" in client.call("CLIENT", "INFO")
    assert server.connect().call("GET", "key") == b"six"


def test_a_unix_socket_serves_outlives_a_crash_and_is_removed_at_exit(start_server, backend, monkeypatch):
    server = start_server("--unixsocket", "socket", backend=backend)
    # A socket's path holds only 107 bytes.
    monkeypatch.chdir(server.directory)
    server.kill()
    # The kernel closes a dead process's rings, and the listeners that they hold, in the background.
    wait_for(lambda: refuses_connections("socket") and refuses_connections(server.address))
    assert os.path.exists("socket")
    server.start()
    with Client("socket") as client:
        assert client.call("SET", "key", "local") == "OK"
    assert server.connect().call("GET", "key") == b"local"
    server.stop()
    assert not os.path.exists("socket")


def test_databases_sets_how_many_there_are(start_server):
    client = start_server("--databases", 3).connect()
    assert client.pipeline([["SELECT", 2], ["SELECT", 3]]) == ["OK", Error("ERR DB index is out of range")]


@pytest.mark.shoal_only
def test_the_default_thread_count_follows_the_affinity_mask(start_server):
    cpu = min(os.sched_getaffinity(0))
    server = start_server(threads=None, wrapper=["taskset", "--cpu-list", cpu])
    assert all(b" worker=0" in server.connect().call("CLIENT", "INFO") for _ in range(8))


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_a_signal_stops_a_busy_server_cleanly_and_frees_its_port(server, how):
    idle, partial, busy = (server.connect() for _ in range(3))
    assert idle.call("PING") == "PONG"
    partial.send_raw(b"*2\r\n$3\r\nGET")
    busy.send_raw((encode("MSET", "a", 1, "b", 2, "c", 3) + encode("RENAME", "a", "d")) * 2000)
    assert busy.read() == "OK"
    server.stop(how)
    assert idle.read_until_closed() == b""
    assert os.listdir(server.directory) == []
    assert server.start().connect().call("DBSIZE") == 0


@pytest.mark.shoal_only
def test_the_back_end_asked_for_is_the_one_used(server, backend):
    assert ("anon_inode:[io_uring]" in open_files(server)) == (backend == "io_uring")


@pytest.mark.shoal_only
@pytest.mark.skipif(bool(io_uring_refusal()), reason="the kernel refuses io_uring")
def test_io_uring_is_the_default_with_a_ring_for_each_worker(start_server):
    server = start_server(threads=3)
    wait_for(lambda: open_files(server).count("anon_inode:[io_uring]") == 3, "three rings")


@pytest.mark.shoal_only
def test_it_falls_back_to_epoll_and_says_why_when_io_uring_is_refused(start_server):
    server = start_server(preexec_fn=refuse_io_uring)
    assert server.connect().pipeline([["MSET", "a", 1, "b", 2], ["MGET", "a", "b"]]) == ["OK", [b"1", b"2"]]
    lines = [line for line in server.log().splitlines() if os.strerror(errno.EPERM) in line]
    assert len(lines) == 1 and "io_uring" in lines[0] and "epoll" in lines[0]


@pytest.mark.shoal_only
def test_it_does_not_fall_back_when_io_uring_was_asked_for(start_server):
    line = refusal(start_server(backend="io_uring", preexec_fn=refuse_io_uring, wait=False))
    assert "io_uring" in line and os.strerror(errno.EPERM) in line
