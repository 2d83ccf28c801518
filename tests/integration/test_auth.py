"""Passwords, protected mode, and what a client may do before it has logged in."""

import fcntl
import socket
import struct

import pytest

from harness import Client, Error, encode

PASSWORD = "open-sesame"
NOAUTH = Error("NOAUTH Authentication required.")
WRONGPASS = Error("WRONGPASS invalid username-password pair or user is disabled.")


@pytest.fixture
def guarded(start_server):
    return start_server("--requirepass", PASSWORD, "--loglevel", "debug")


def logged_in(server):
    client = server.connect()
    assert client.call("AUTH", PASSWORD) == "OK"
    return client


def every_command(client):
    """Gives the words of each command's name, with its arity and whether it has keys."""
    for name in client.call("COMMAND", "LIST"):
        info = client.call("COMMAND", "INFO", name)[0]
        yield name.decode().split("|"), info[1], bool(info[8])


def padded(name, arity):
    return name + ["1"] * (abs(arity) - len(name))


def test_every_command_but_four_is_refused_before_auth(guarded):
    commands = list(every_command(logged_in(guarded)))
    assert len(commands) > 200
    containers = {name[0] for name, _, _ in commands if len(name) == 2}
    admitted = set()
    for name, arity, _ in commands:
        if name[0] in containers and len(name) == 1 and arity != -1:
            continue  # It runs only as one of its subcommands.
        with Client(guarded.address) as client:
            reply = client.call(*padded(name, arity))
        if reply not in (NOAUTH, f"EXECABORT Transaction discarded because of: {NOAUTH}"):
            admitted.add("|".join(name))
    assert admitted == {"auth", "hello", "quit", "reset"}


def test_every_command_with_keys_is_refused_outside_the_users_patterns(guarded):
    admin = logged_in(guarded)
    assert admin.call("ACL", "SETUSER", "tenant", "on", "nopass", "+@all", "~mine:*") == "OK"
    tenant = guarded.connect()
    assert tenant.call("AUTH", "tenant", "any") == "OK"
    refused = Error("NOPERM this user has no permissions to access one of the keys used as arguments")
    tried = 0
    for name, arity, has_keys in every_command(admin):
        if not has_keys or name[0] in ("spublish", "ssubscribe", "sunsubscribe"):
            continue
        # "1" serves as a key and as a count of keys. A script's one key is beyond its least arity.
        words = padded(name, arity) + ["1"] * (name[0].startswith(("eval", "fcall")))
        keys = key_places(admin, words, len(name))
        assert keys, words
        for foreign in keys:
            request = ["theirs" if at == foreign else "mine:a" if at in keys else word
                       for at, word in enumerate(words)]
            assert tenant.call(*request) == refused, request
        own = ["mine:a" if at in keys else word for at, word in enumerate(words)]
        assert admin.call("ACL", "DRYRUN", "tenant", *own) == "OK", own
        tried += 1
    assert tried > 120


def key_places(client, words, first):
    def is_key(at):
        keys = client.call("COMMAND", "GETKEYS", *words[:at], "probe", *words[at + 1:])
        return isinstance(keys, list) and b"probe" in keys

    return set(filter(is_key, range(first, len(words))))


def test_auth_replies_as_redis_does(guarded, start_reference):
    commands = [
        ["GET", "k"], ["nonsense"], ["GET"], ["MULTI"], ["EXEC"], ["AUTH"], ["AUTH", "a", "b", "c"],
        ["AUTH", "wrong"], ["AUTH", PASSWORD + "\0"], ["AUTH", ""], ["AUTH", "nobody", PASSWORD],
        ["AUTH", "DEFAULT", PASSWORD], ["HELLO", "3"], ["HELLO", "2", "AUTH", "default", "wrong"], ["PING"],
        ["AUTH", PASSWORD], ["SET", "k", "v"], ["AUTH", "wrong"], ["GET", "k"], ["RESET"], ["GET", "k"],
        ["AUTH", "default", PASSWORD], ["MULTI"], ["AUTH", "wrong"], ["AUTH", PASSWORD], ["EXEC"],
        ["CONFIG", "SET", "requirepass", "a\0b"], ["AUTH", "a"], ["AUTH", "a\0b"], ["ACL", "LIST"],
        ["CONFIG", "SET", "requirepass", ""], ["AUTH", "any"], ["AUTH", "default", "any"], ["ACL", "LIST"],
    ]
    reference = start_reference("--requirepass", PASSWORD)
    assert guarded.connect().pipeline(commands) == reference.connect().pipeline(commands)


def test_a_handshake_and_a_large_command_may_share_one_write(start_server, backend):
    client = start_server("--requirepass", PASSWORD, backend=backend).connect()
    value = b"v" * 300_000
    greeting, *replies = client.pipeline([
        ["HELLO", 3, "AUTH", "default", PASSWORD, "SETNAME", "app"], ["SET", "k", value], ["GET", "k"],
        ["DEL", *range(20)], ["CLIENT", "GETNAME"]])
    assert greeting[b"proto"] == 3
    assert replies == ["OK", value, 0, b"app"]


def test_a_new_password_binds_only_clients_that_have_not_logged_in(start_server):
    server = start_server()
    early = server.connect()
    assert early.call("CONFIG", "SET", "requirepass", PASSWORD) == "OK"
    late = server.connect()
    assert (early.call("PING"), late.call("PING")) == ("PONG", NOAUTH)
    assert early.call("CONFIG", "SET", "requirepass", "") == "OK"
    assert late.call("PING") == "PONG"
    assert early.call("CONFIG", "SET", "requirepass", "another") == "OK"
    assert (early.call("PING"), late.call("PING")) == ("PONG", NOAUTH)
    assert late.pipeline([["AUTH", PASSWORD], ["AUTH", "another"]]) == [WRONGPASS, "OK"]


@pytest.mark.parametrize("start, problem", [(b"*11\r\n", b"multibulk"), (b"*1\r\n$16385\r\n", b"bulk")])
def test_a_large_request_before_auth_is_refused_at_its_header(guarded, start, problem):
    client = guarded.connect()
    client.send_raw(start)
    assert client.read_until_closed() == b"-ERR Protocol error: unauthenticated %b length\r\n" % problem


@pytest.mark.shoal_only
@pytest.mark.parametrize("unfinished", [b"x" * 20_000, encode(*[b"x" * 10_000] * 10)[:20_000]],
                         ids=["inline", "array"])
def test_an_unfinished_request_before_auth_may_not_grow(guarded, unfinished):
    client = guarded.connect()
    client.send_raw(unfinished)
    assert client.read_until_closed() == b""


@pytest.mark.shoal_only
def test_a_client_that_floods_before_auth_and_never_reads_is_closed(start_server, backend):
    server = start_server("--requirepass", PASSWORD, backend=backend)
    client = server.connect()
    with pytest.raises(ConnectionError):
        for _ in range(2000):
            client.send_raw(encode("HELLO") * 4000)
    assert logged_in(server).call("PING") == "PONG"


@pytest.mark.parametrize("first_line", [b"POST / HTTP/1.1", b"GET / HTTP/1.1"])
def test_commands_in_an_http_request_do_not_run(start_server, first_line):
    server = start_server()
    browser = server.connect()
    browser.send_raw(first_line + b"\r\nHost: localhost\r\n\r\nSET planted 1\r\n")
    assert b"+OK" not in browser.read_until_closed()
    assert server.connect().call("EXISTS", "planted") == 0


@pytest.mark.shoal_only
def test_passwords_reach_no_log_monitor_or_error(guarded):
    admin, monitor = logged_in(guarded), logged_in(guarded)
    assert admin.call("CONFIG", "SET", "slowlog-log-slower-than", 0) == "OK"
    assert monitor.call("MONITOR") == "OK"
    secret = "hunter2"
    commands = [
        ["AUTH", secret], ["AUTH", "alice", secret], ["HELLO", 2, "AUTH", "alice", secret],
        ["ACL", "SETUSER", "alice", f">{secret}"], ["ACL", "SETUSER", "bob", f"<{secret}"],
        ["ACL", "SETUSER", "bob", f"#{secret}"], ["ACL", "SETUSER", "bob", f"(+get >{secret})"],
        ["ACL", "SETUSER", "bob", f"(>{secret}"], ["ACL", "DRYRUN", "alice", "AUTH", secret],
        ["CONFIG", "SET", "requirepass", secret], ["CONFIG", "SET", "tls-key-file-pass", secret],
        ["MIGRATE", "127.0.0.1", guarded.port, "absent", 0, 1000, "AUTH", secret],
    ]
    replies = admin.pipeline(commands + [["MULTI"], *commands, ["EXEC"], ["ECHO", "finished"]])
    watched = [monitor.read()]
    while "finished" not in watched[-1]:
        watched.append(monitor.read())
    slow = admin.call("SLOWLOG", "GET", -1)
    assert "(redacted)" in str(watched) and "(redacted)" in str(slow)
    for text in (replies, watched, slow, admin.call("ACL", "LOG"), admin.call("ACL", "LIST"), guarded.log()):
        assert secret not in str(text) and PASSWORD not in str(text)


def outward_address():
    """Gives one of this machine's own addresses that is not a loopback one."""
    get_interface_address = 0x8915
    with socket.socket() as probe:
        for _, name in socket.if_nameindex():
            try:
                reply = fcntl.ioctl(probe, get_interface_address, struct.pack("256s", name.encode()))
            except OSError:
                continue
            if reply[20] != 127:
                return socket.inet_ntoa(reply[20:24])
    pytest.skip("this machine has only loopback addresses")


def test_protected_mode_turns_away_other_addresses_until_there_is_a_password(start_server):
    server = start_server()
    source = (outward_address(), 0)

    def visitor():
        return Client(socket.create_connection(server.address, source_address=source))

    with visitor() as client:
        assert client.read_until_closed().startswith(b"-DENIED Redis is running in protected mode because")
    admin = server.connect()
    assert admin.call("CONFIG", "SET", "protected-mode", "no") == "OK"
    with visitor() as client:
        assert client.call("PING") == "PONG"
    assert admin.call("CONFIG", "SET", "protected-mode", "yes", "requirepass", PASSWORD) == "OK"
    with visitor() as client:
        assert client.pipeline([["PING"], ["AUTH", PASSWORD]]) == [NOAUTH, "OK"]
