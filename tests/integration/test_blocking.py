"""Blocking pops, on keys that lie on different shards."""

import collections
import itertools
import threading

import pytest

from harness import NULL_ARRAY, Error, encode, race, wait_for

# Enough names that some pairs of them share a shard and some do not, whatever the hash's seed.
PAIRS = [(f"a{index}", f"b{index}") for index in range(8)]


def block(server, *command):
    """Gives a new client that is waiting in `command`."""
    client = server.connect()
    before = client.info("clients")["blocked_clients"]
    client.send(*command)
    with server.connect() as observer:
        wait_for(lambda: observer.info("clients")["blocked_clients"] > before, f"{command} to block")
    return client


def test_every_blocking_command_is_woken_and_times_out(server, client):
    push, add = ("RPUSH", "key", "v"), ("ZADD", "key", 1, "v")
    for command, write, reply in [
        (("BLPOP", "other", "key", None), push, [b"key", b"v"]),
        (("BRPOP", "other", "key", None), push, [b"key", b"v"]),
        (("BLMOVE", "key", "moved", "LEFT", "RIGHT", None), push, b"v"),
        (("BRPOPLPUSH", "key", "moved", None), push, b"v"),
        (("BLMPOP", None, 2, "other", "key", "LEFT", "COUNT", 2), push, [b"key", [b"v"]]),
        (("BZPOPMIN", "other", "key", None), add, [b"key", b"v", b"1"]),
        (("BZPOPMAX", "other", "key", None), add, [b"key", b"v", b"1"]),
        (("BZMPOP", None, 2, "other", "key", "MIN"), add, [b"key", [[b"v", b"1"]]]),
    ]:
        assert client.call(*(0.001 if word is None else word for word in command)) is NULL_ARRAY
        waiter = block(server, *(0 if word is None else word for word in command))
        assert client.pipeline([write, ("EXISTS", "key")]) == [1, 0]
        assert waiter.read() == reply


def test_eight_moves_in_one_pipeline_move_eight_elements(client):
    for source, destination in PAIRS:
        client.call("LPUSH", source, *range(8))
        assert client.pipeline([("BRPOPLPUSH", source, destination, 0)] * 8) == [b"%d" % n for n in range(8)]
        assert client.pipeline([("LLEN", source), ("LLEN", destination)]) == [0, 8]


def test_a_push_wakes_a_mover_and_then_the_client_behind_it(server, client):
    for source, destination in PAIRS:
        popper = block(server, "BLPOP", destination, 0)
        mover = block(server, "BRPOPLPUSH", source, destination, 0)
        assert client.pipeline([("LPUSH", source, "v"), ("EXISTS", source, destination)]) == [1, 0]
        assert mover.read() == b"v"
        assert popper.read() == [destination.encode(), b"v"]


def test_an_element_stays_if_its_destination_has_become_a_string(server, client):
    for source, destination in PAIRS:
        popper = block(server, "BLPOP", destination, 0)
        mover = block(server, "BRPOPLPUSH", source, destination, 0)
        assert client.pipeline([("SET", destination, "text"), ("LPUSH", source, "v")]) == ["OK", 1]
        assert mover.read() == Error("WRONGTYPE Operation against a key holding the wrong kind of value")
        assert client.call("LRANGE", source, 0, -1) == [b"v"]
        assert not popper.has_input()


def test_waiters_are_served_in_the_order_they_came(server, client):
    waiters = [block(server, "BLPOP", f"own{index}", "queue", 0) for index in range(8)]
    assert client.call("RPUSH", "queue", *range(8)) == 8
    assert [waiter.read() for waiter in waiters] == [[b"queue", b"%d" % index] for index in range(8)]


def test_a_waiter_on_many_shards_takes_one_element(server, client):
    keys = [source for source, _ in PAIRS]
    waiter = block(server, "BLPOP", *keys, 0)
    client.pipeline([("RPUSH", key, "v") for key in keys])
    assert waiter.read()[1] == b"v"
    assert client.call("EXISTS", *keys) == len(keys) - 1


def test_earlier_replies_go_out_and_later_commands_wait(server, client):
    waiter = server.connect()
    waiter.send_raw(encode("INCR", "before") + encode("BLPOP", "queue", 0) + encode("INCR", "after"))
    assert waiter.read() == 1
    assert client.call("GET", "after") is None
    client.call("RPUSH", "queue", "v")
    assert [waiter.read(), waiter.read()] == [[b"queue", b"v"], 1]


def test_waiters_see_only_the_end_of_a_block_or_a_script(server, client):
    waiter = block(server, "BLPOP", "queue", 0)
    client.pipeline([("MULTI",), ("RPUSH", "queue", "gone"), ("DEL", "queue"), ("EXEC",)])
    client.call("EVAL", "redis.call('lpush', 'queue', 'second') redis.call('lpush', 'queue', 'first')", 0)
    assert waiter.read() == [b"queue", b"first"]


@pytest.mark.parametrize("how, reply", [
    ("TIMEOUT", NULL_ARRAY), ("ERROR", Error("UNBLOCKED client unblocked via CLIENT UNBLOCK"))])
def test_client_unblock_ends_a_wait(server, client, how, reply):
    waiter = server.connect()
    number = waiter.call("CLIENT", "ID")
    waiter.send("BLPOP", "a", "b", 0)
    wait_for(lambda: client.call("CLIENT", "UNBLOCK", number, how) == 1)
    assert waiter.read() == reply
    assert client.pipeline([("RPUSH", "a", "v"), ("LLEN", "a")]) == [1, 1]


def test_a_client_that_has_left_takes_nothing(server, client):
    block(server, "BLPOP", "a", "b", 0).close()
    wait_for(lambda: client.info("clients")["blocked_clients"] == 0)
    assert client.pipeline([("RPUSH", "b", "v"), ("LLEN", "b")]) == [1, 1]


def test_racing_producers_and_timeouts_lose_and_repeat_nothing(server, client):
    sources, relays = zip(*PAIRS[:4])
    queues = sources + relays
    taken = []
    all_taken = threading.Event()
    sent = [b"%d:%d" % pair for pair in itertools.product(range(2), range(400))]

    def produce(elements):
        producer = server.connect()
        for element, source in zip(elements, itertools.cycle(sources)):
            producer.call("LPUSH", source, element)
        assert all_taken.wait(60), f"{len(sent) - len(taken)} elements never arrived"

    def consume(consumer):
        if reply := consumer.call("BRPOP", *queues, 0.001):
            taken.append(reply[1])
        if len(taken) >= len(sent):
            all_taken.set()

    consumers = [lambda consumer=server.connect(): consume(consumer) for _ in range(3)]
    movers = [lambda mover=server.connect(), pair=pair: mover.call("BRPOPLPUSH", *pair, 0.002)
              for pair in PAIRS[:4]]
    race([lambda: produce(sent[:400]), lambda: produce(sent[400:])], consumers + movers)
    assert collections.Counter(taken) == collections.Counter(sent)
    assert client.call("EXISTS", *queues) == 0


def test_client_reply_skip_silences_the_answer_to_a_blocked_pop(server, client):
    waiter = server.connect()
    waiter.send_raw(encode("CLIENT", "REPLY", "SKIP") + encode("BLPOP", "key", 0) + encode("ECHO", "next"))
    wait_for(lambda: client.info("clients")["blocked_clients"] == 1)
    assert client.pipeline([("RPUSH", "key", "v"), ("EXISTS", "key")]) == [1, 0]
    assert waiter.read() == b"next"


def test_a_wait_longer_than_the_idle_timeout_is_answered_and_the_connection_stays(server, client):
    assert client.call("CONFIG", "SET", "timeout", 1) == "OK"
    assert client.pipeline([("BLPOP", "key", 2), ("PING",)]) == [NULL_ARRAY, "PONG"]
    assert client.call("PING") == "PONG"
