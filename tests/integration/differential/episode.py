"""Runs one random sequence on both servers, from empty databases to a comparison of their data."""

import collections
import contextlib
import random
import time

from harness import Client, Error, encode

from .generator import Generator
from .replies import agree, name_of
from .values import KEYS, Values, as_bytes

READ = {"string": ["GET"], "list": ["LRANGE", 0, -1], "hash": ["HGETALL"], "set": ["SMEMBERS"],
        "zset": ["ZRANGE", 0, -1, "WITHSCORES"]}


class Mismatch(Exception):
    def __init__(self, command, expected, actual):
        super().__init__(f"{show(command)}\n  Redis: {expected!r:.600}\n  Shoal: {actual!r:.600}")
        self.command = command


def show(command):
    """Writes a command much as redis-cli takes it."""
    def word(data):
        text = repr(bytes(data))[2:-1] if len(data) < 120 else f"{repr(data[:8])[2:-1]}...{len(data)} bytes"
        return f'"{text}"' if not text or " " in text or "\\" in text else text
    return " ".join(map(word, command))


def filling(kind, key, size, values):
    """Gives a command that puts a value of some type under an absent key."""
    members = [values.member() if number < 8 else number for number in range(size)]
    match kind:
        case "string":
            return ["SET", key, values.value()]
        case "list":
            return ["RPUSH", key, *members]
        case "set":
            return ["SADD", key, *(members if size % 2 else range(size))]
        case "hash":
            return ["HSET", key, *(word for member in members for word in (member, values.integer()))]
    return ["ZADD", key, *(word for rank, member in enumerate(members) for word in (rank % 9 / 2, member))]


def dumped_values(reference):
    """Gives payloads for RESTORE, of every type in several sizes, as Redis writes them."""
    values = Values(random.Random(0), 2, [])
    with Client(reference.address) as client:
        return [client.pipeline([filling(kind, "key", size, values), ["DUMP", "key"], ["DEL", "key"]])[1]
                for kind in KEYS for size in (1, 4, 7, 140)]


class Twin:
    """A connection to each server, and the commands that both have queued for EXEC."""

    def __init__(self, servers, protocol):
        self.expected, self.actual = (Client(server.address, protocol) for server in servers)
        self.queued = []

    def close(self):
        self.expected.close()
        self.actual.close()


class Episode(contextlib.ExitStack):
    """`servers` are the reference and Shoal. With `listen`, published messages are compared too."""

    def __init__(self, servers, protocol, forms, payloads, seed, listen):
        super().__init__()
        self._random = random.Random(seed)
        self._values = Values(self._random, protocol, payloads)
        self._generator = Generator(self._random, self._values, forms)
        self._families = {form.family for form in forms}
        self._connect = lambda: self.enter_context(contextlib.closing(Twin(servers, protocol)))
        self._listen = listen
        self._clock_skew = 0
        self.history = []

    def run(self, length):
        # Two connections, so that one can disturb what the other watches.
        twins = [self._connect(), self._connect()]
        self._exchange(twins[0], [["FLUSHALL"], ["SET", "text", "not a collection"]])
        listener = self._subscribe() if self._listen else None
        sizes = [1, 3, 4, 7, 8, 20, 20, 127, 128, 511, 512]
        self._exchange(twins[0], [filling(kind, key, self._random.choice(sizes), self._values)
                                  for kind, keys in KEYS.items() for key in keys[1:]])
        while len(self.history) < length:
            self._exchange(self._random.choice(twins), self._generator.pipeline())
        if listener:
            self._compare_messages(listener)
        self._compare_data()

    def story_of(self, command):
        """Gives the last commands that may have shaped the keys which `command` names."""
        keys = {word for word in command[1:] if len(word) > 2 and not word.isupper() and word[:1] > b"9"}
        changes_all = {"SELECT", "SWAPDB", "FLUSHDB", "FLUSHALL", "RESET"}
        related = [past for past in self.history if keys & set(past[1:]) or name_of(past) in changes_all]
        return "".join(f"\n    {show(past):.200}" for past in related[-12:])

    def _exchange(self, twin, commands):
        """Sends commands to both servers, compares the replies, and returns the reference's."""
        commands = [list(map(as_bytes, command)) for command in commands]
        request = b"".join(encode(*command) for command in commands)
        started = time.monotonic()
        twin.expected.send_raw(request)
        twin.actual.send_raw(request)
        try:
            replies = [(twin.expected.read(), twin.actual.read()) for _ in commands]
        except OSError as failure:
            raise AssertionError("no reply within:\n" + "\n".join(map(show, commands))) from failure
        self._clock_skew = max(self._clock_skew, time.monotonic() - started)
        for command, (expected, actual) in zip(commands, replies):
            self._compare(twin, command, expected, actual)
        return [expected for expected, _ in replies]

    def _compare(self, twin, command, expected, actual):
        name = name_of(command)
        if name == "EXEC" and all(isinstance(reply, list) for reply in (expected, actual)):
            if len(expected) != len(actual):
                raise Mismatch(command, expected, actual)
            for queued in zip(twin.queued, expected, actual, strict=True):
                self._compare(twin, *queued)
        elif not agree(command, expected, actual, self._clock_skew):
            raise Mismatch(command, expected, actual)
        if expected == "QUEUED":
            twin.queued.append(command)
            return
        if name == "MULTI" and not isinstance(expected, Error):
            twin.queued = []
        self.history.append(command)

    def _subscribe(self):
        listener = self._connect()
        self._exchange(listener, [["SUBSCRIBE", "news"], ["PSUBSCRIBE", "news*"],
                                  ["PSUBSCRIBE", "__keyspace@*"]])
        return listener

    def _compare_messages(self, listener):
        """Messages must match channel by channel; one command's keys may be announced in any order."""
        def by_channel(client):
            client.send("PUNSUBSCRIBE", "news*")
            channels = collections.defaultdict(list)
            while (message := client.read())[0] != b"punsubscribe":
                channels[message[-2]].append(message[-1])
            return channels

        expected, actual = by_channel(listener.expected), by_channel(listener.actual)
        for channel in sorted(expected.keys() | actual.keys()):
            if expected[channel] != actual[channel]:
                same = next((place for place, pair in enumerate(zip(expected[channel], actual[channel]))
                             if pair[0] != pair[1]), min(len(expected[channel]), len(actual[channel])))
                start = max(same - 2, 0)
                raise Mismatch([b"(messages)", channel.split(b"__:", 1)[-1]],
                               expected[channel][start:], actual[channel][start:])
        self._exchange(listener, [["RESET"]])

    def _compare_data(self):
        twin = self._connect()
        listings = self._exchange(twin, [command for database in range(16)
                                         for command in (["SELECT", database], ["KEYS", "*"])])[1::2]
        del self.history[-32:]
        for database, keys in enumerate(listings):
            if not keys:
                continue
            keys = sorted(keys)
            kinds = self._exchange(twin, [["SELECT", database], *(["TYPE", key] for key in keys)])[1:]
            reads = [[READ[kind][0], key, *READ[kind][1:]] for key, kind in zip(keys, kinds)]
            self._exchange(twin, reads + [["PEXPIRETIME", key] for key in keys])
            if "dump" in self._families:
                self._compare_dumps(twin, keys, reads)

    def _compare_dumps(self, twin, keys, reads):
        """Redis must restore Shoal's DUMP of each key to the value that it had."""
        payloads = twin.actual.pipeline(["DUMP", key] for key in keys)
        before = twin.expected.pipeline(reads)
        statuses = twin.expected.pipeline(["RESTORE", key, 0, payload, "REPLACE"]
                                          for key, payload in zip(keys, payloads))
        for key, read, old, status, new in zip(keys, reads, before, statuses, twin.expected.pipeline(reads)):
            if read[0] == "ZRANGE":
                # Redis drops the sign of a zero score when it packs a sorted set.
                old, new = (repr(reply).replace("'-0'", "'0'") for reply in (old, new))
            if status != "OK" or not agree([read[0].encode()], old, new, 0):
                raise Mismatch([b"DUMP", key], old, new if status == "OK" else status)
