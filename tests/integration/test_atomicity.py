"""Racing clients never see a command or a transaction half done, or a pipeline out of order."""

import functools
import itertools
import random

from harness import race

# Enough keys to lie on several shards, whatever the hash's seed.
KEYS = [f"key{number}" for number in range(12)]
ROUNDS, DEPTH = 60, 16


def contend(server, write, read, writers=2, readers=2):
    """Calls write(client, number) ROUNDS times in each writer, and read(client) until they finish."""
    numbers = itertools.count(1)

    def writer(client):
        for _ in range(ROUNDS):
            write(client, next(numbers))

    race([functools.partial(writer, server.connect()) for _ in range(writers)],
         [functools.partial(read, server.connect()) for _ in range(readers)])


def set_all(command, value):
    return [command, *(word for key in KEYS for word in (key, value))]


def test_mget_never_sees_half_an_mset(server):
    def write(client, number):
        client.pipeline(set_all("MSET", f"{number}.{step}") for step in range(DEPTH))

    def read(client):
        for values in client.pipeline([["MGET", *KEYS]] * DEPTH):
            assert len(set(values)) == 1, values

    contend(server, write, read)


def test_msetnx_del_and_flush_act_on_all_keys_or_none(server):
    def write(client, number):
        replies = client.pipeline([set_all("MSETNX", number), ["DEL", *KEYS], set_all("MSET", number),
                                   ["FLUSHALL"]] * (DEPTH // 4))
        assert set(replies[1::4]) <= {0, len(KEYS)}

    def read(client):
        assert set(client.pipeline([["EXISTS", *KEYS], ["DBSIZE"]] * DEPTH)) <= {0, len(KEYS)}

    contend(server, write, read)


def test_a_reader_who_sees_a_later_write_of_a_pipeline_sees_its_earlier_ones(server):
    def write(client, number):
        client.pipeline([["INCR", key] for key in KEYS] * 4)

    def read(client):
        # The last key is read first, so no count may be lower than the one before it.
        for _ in range(2):
            counts = [int(count or 0) for count in client.pipeline(["GET", key] for key in reversed(KEYS))]
            assert counts == sorted(counts)
        counts = [int(count or 0) for count in client.call("MGET", *reversed(KEYS))]
        assert counts == sorted(counts)

    contend(server, write, read)


def test_lone_reads_do_not_overtake_a_write_that_another_shard_has_shown(server):
    def write(client, number):
        client.pipeline([["INCR", key] for key in KEYS] * 20)

    def read(client):
        counts = [int(client.call("GET", key) or 0) for key in reversed(KEYS)]
        assert counts == sorted(counts)

    contend(server, write, read, readers=4)


def test_a_write_is_visible_to_everyone_once_it_is_answered(server):
    writer, readers = server.connect(), [server.connect() for _ in range(4)]
    for number in range(300):
        key = KEYS[number % len(KEYS)]
        assert writer.call("SET", key, number) == "OK"
        assert [reader.call("GET", key) for reader in readers] == [b"%d" % number] * 4


def test_a_renamed_key_always_has_exactly_one_name(server):
    server.connect().call("SET", KEYS[0], "token")

    def write(client, number):
        replies = client.pipeline(["RENAME", old, new] for old, new in zip(KEYS, KEYS[1:] + KEYS[:1]))
        assert set(replies) <= {"OK", "ERR no such key"}

    def read(client):
        for values in client.pipeline([["MGET", *KEYS]] * DEPTH):
            assert [value for value in values if value] == [b"token"]

    contend(server, write, read)


def test_a_transfer_in_multi_never_changes_the_total(server):
    server.connect().call(*set_all("MSET", 100))

    def write(client, number):
        pairs = [random.Random(number * DEPTH + step).sample(KEYS, 2) for step in range(DEPTH)]
        replies = client.pipeline(command for payer, payee in pairs for command in
                                  (["MULTI"], ["DECRBY", payer, 7], ["INCRBY", payee, 7], ["EXEC"]))
        assert all(list(map(type, reply)) == [int, int] for reply in replies[3::4])

    def read(client):
        views = client.pipeline([["MGET", *KEYS]] * DEPTH)
        views.append(client.pipeline([["MULTI"], *(["GET", key] for key in KEYS), ["EXEC"]])[-1])
        assert {sum(map(int, balances)) for balances in views} == {100 * len(KEYS)}

    contend(server, write, read)


def test_a_store_command_reads_and_writes_in_one_step(server):
    members = len(KEYS)
    server.connect().pipeline([*(["SADD", key, number] for number, key in enumerate(KEYS)),
                               ["SUNIONSTORE", "union", *KEYS], ["ZUNIONSTORE", "ranked", members, *KEYS],
                               ["SORT", "union", "STORE", "sorted"]])

    def write(client, number):
        client.pipeline(["SMOVE", old, new, number % members] for old, new in zip(KEYS, KEYS[1:] + KEYS[:1]))

    def read(client):
        sizes = client.pipeline([["SUNIONSTORE", "union", *KEYS], ["ZCARD", "ranked"], ["LLEN", "sorted"],
                                 ["ZUNIONSTORE", "ranked", members, *KEYS], ["SCARD", "union"],
                                 ["SORT", "union", "STORE", "sorted"]] * 3)
        assert set(sizes) == {members}
        # A member that was counted in two sets would score 2.
        assert client.call("ZCOUNT", "ranked", 1, 1) == members

    contend(server, write, read)


def test_watch_loses_no_update(server):
    server.connect().call(*set_all("MSET", 0))

    def write(client, number):
        while True:
            watched = KEYS[number % len(KEYS)]
            count = int(client.pipeline([["WATCH", watched], ["GET", watched]])[1])
            if client.pipeline([["MULTI"], set_all("MSET", count + 1), ["EXEC"]])[-1]:
                return

    contend(server, write, read=None, writers=4, readers=0)
    assert server.connect().call("MGET", *KEYS) == [b"%d" % (4 * ROUNDS)] * len(KEYS)
