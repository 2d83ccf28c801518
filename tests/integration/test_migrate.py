"""MIGRATE, to and from a real Redis, and to targets that misbehave."""

import socket

import pytest

import contents
from harness import PATIENCE, Client, Error

HOST = "127.0.0.1"
TIMEOUT = PATIENCE * 1000
CANNOT_READ = Error("IOERR error or timeout reading to target instance")


@pytest.fixture
def client(start_server):
    return start_server().connect()


@pytest.fixture
def listener():
    with socket.create_server((HOST, 0)) as listening:
        listening.settimeout(PATIENCE)
        yield listening


def start_migration(client, listener, *names, timeout=TIMEOUT):
    """Returns the target's end of the connection, once it has acknowledged SELECT."""
    client.call("MSET", *(word for name in names for word in (name, "value")))
    client.send("MIGRATE", *listener.getsockname(), "", 0, timeout, "KEYS", *names)
    target = Client(listener.accept()[0])
    assert target.read() == [b"SELECT", b"0"]
    target.send_raw(b"+OK\r\n")
    return target


def test_keys_move_to_redis_and_back(start_server, reference):
    server = start_server()
    client, redis = server.connect(), reference.connect()
    names = contents.fill(client)
    client.call("EXPIRE", "set:small", 1000)
    values = [contents.read(client, name) for name in names]

    assert client.call("MIGRATE", *reference.address, "", 3, TIMEOUT, "KEYS", "missing", *names) == "OK"
    assert client.call("DBSIZE") == 0
    redis.call("SELECT", 3)
    assert [contents.read(redis, name) for name in names] == values

    assert redis.call("MIGRATE", *server.address, "", 0, TIMEOUT, "KEYS", *names) == "OK"
    assert [contents.read(client, name) for name in names] == values
    assert 900 < client.call("TTL", "set:small") <= 1000
    assert client.call("TTL", "set:large") == -1


def test_only_keys_that_the_target_took_are_removed(client, reference):
    redis = reference.connect()
    client.call("MSET", "a", 1, "b", 2, "c", 3)
    redis.call("SET", "b", "theirs")
    assert client.call("MIGRATE", *reference.address, "", 0, TIMEOUT, "KEYS", "a", "b", "c") == Error(
        "ERR Target instance replied with error: BUSYKEY Target key name already exists.")
    assert client.call("MGET", "a", "b", "c") == [None, b"2", None]
    assert redis.call("MGET", "a", "b", "c") == [b"1", b"theirs", b"3"]

    assert client.call("MIGRATE", "localhost", reference.port, "b", 0, TIMEOUT, "COPY", "REPLACE") == "OK"
    assert client.call("GET", "b") == redis.call("GET", "b") == b"2"


def test_migrate_logs_in(client, reference):
    redis = reference.connect()
    redis.call("ACL", "SETUSER", "mover", "on", ">keys", "~*", "+@all")
    redis.call("CONFIG", "SET", "requirepass", "secret")
    client.call("MSET", "a", 1, "b", 2)
    assert "WRONGPASS" in client.call("MIGRATE", *reference.address, "a", 0, TIMEOUT, "AUTH", "wrong")
    assert client.call("MIGRATE", *reference.address, "a", 0, TIMEOUT, "AUTH", "secret") == "OK"
    assert client.call("MIGRATE", *reference.address, "", 0, TIMEOUT,
                       "AUTH2", "mover", "keys", "KEYS", "b") == "OK"
    assert redis.call("MGET", "a", "b") == [b"1", b"2"]


@pytest.mark.shoal_only
def test_a_login_is_not_lent_to_a_later_command(client, reference):
    reference.connect().call("CONFIG", "SET", "requirepass", "secret")
    client.call("MSET", "a", 1, "b", 2)
    assert client.call("MIGRATE", *reference.address, "a", 0, TIMEOUT, "AUTH", "secret") == "OK"
    assert "NOAUTH" in client.call("MIGRATE", *reference.address, "b", 0, TIMEOUT)


@pytest.mark.shoal_only
def test_a_failed_select_overwrites_nothing_in_another_database(client, reference):
    redis = reference.connect()
    redis.call("SET", "key", "theirs")
    client.call("SET", "key", "ours")
    assert client.call("MIGRATE", *reference.address, "key", 99, TIMEOUT, "REPLACE") == Error(
        "ERR Target instance replied with error: ERR DB index is out of range")
    assert (client.call("GET", "key"), redis.call("GET", "key")) == (b"ours", b"theirs")


def test_a_connection_is_reused_and_replaced_once_the_target_closes_it(client, reference):
    redis = reference.connect()
    client.call("MSET", "a", 1, "b", 2, "c", 3)
    before = redis.info("stats")["total_connections_received"]
    assert client.call("MIGRATE", *reference.address, "a", 1, TIMEOUT) == "OK"
    assert client.call("MIGRATE", *reference.address, "b", 0, TIMEOUT) == "OK"
    assert redis.info("stats")["total_connections_received"] == before + 1
    redis.call("CLIENT", "KILL", "TYPE", "normal")
    assert client.call("MIGRATE", *reference.address, "c", 0, TIMEOUT) == "OK"
    assert redis.call("MGET", "a", "b", "c") == [None, b"2", b"3"]


def test_migrate_checks_its_arguments_as_redis_does(client, reference, free_port):
    dead = free_port()
    script = [["SET", "key", 1]] + [["MIGRATE", HOST, dead, *words] for words in (
        ["key", "x", 1], ["key", 0, "x"], ["key", "x", 1, "bad"], ["key", 0, 1, "AUTH"],
        ["key", 0, 1, "AUTH2", "user"], ["key", 0, 1, "KEYS", "a"], ["", 0, 1, "KEYS"], ["missing", 0, 1],
        ["key", 0, TIMEOUT])] + [["GET", "key"]]
    assert client.pipeline(script) == reference.connect().pipeline(script)


def test_a_silent_target_times_out_and_nothing_is_lost(client, listener):
    client.call("SET", "key", "value")
    assert client.call("MIGRATE", *listener.getsockname(), "key", 0, 50) == CANNOT_READ
    assert client.call("GET", "key") == b"value"


def test_a_target_that_hangs_up_keeps_only_what_it_acknowledged(client, listener):
    with start_migration(client, listener, "a", "b") as target:
        assert [target.read()[:2] for _ in "ab"] == [[b"RESTORE", b"a"], [b"RESTORE", b"b"]]
        target.send_raw(b"+OK\r\n")
    assert client.read() == CANNOT_READ
    assert client.call("MGET", "a", "b") == [None, b"value"]


@pytest.mark.shoal_only
@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n", b"+" + b"x" * 70_000],
                         ids=["http", "endless"])
def test_a_target_that_is_not_redis_takes_no_key(client, listener, reply):
    with start_migration(client, listener, "key") as target:
        target.read()
        target.send_raw(reply)
        assert client.read() == CANNOT_READ
    assert client.call("GET", "key") == b"value"


@pytest.mark.shoal_only
def test_the_server_answers_while_migrate_waits(start_server, listener):
    server = start_server(threads=1)
    client, bystander = server.connect(), server.connect()
    with start_migration(client, listener, "key") as target:
        target.read()
        assert bystander.call("PING") == "PONG"
        target.send_raw(b"+OK\r\n")
        assert client.read() == "OK"
    assert client.call("EXISTS", "key") == 0
