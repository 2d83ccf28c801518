"""A full cache under mixed load, snapshots and abrupt disconnects answers rightly and does not grow.

It runs for a few seconds, for 15 minutes under --long, or for --soak SECONDS.
"""

import random
import statistics
import subprocess
import time

from harness import SANITIZER, Client, encode, race, wait_for

MAX_MEMORY = 32 << 20
APPEND_BY_SCRIPT = "return redis.call('RPUSH', KEYS[1], ARGV[1])"
# For each kind of key: a command that adds a token at the end, one that reads, and the tokens in its reply.
KINDS = {
    "string": (lambda key, token: ["APPEND", key, token + b" "], ["GET"], lambda text: (text or b"").split()),
    "list": (lambda key, token: ["RPUSH", key, token], ["LRANGE", 0, -1], list),
    "script": (lambda key, token: ["EVAL", APPEND_BY_SCRIPT, 1, key, token], ["LRANGE", 0, -1], list),
    "hash": (lambda key, token: ["HSET", key, token, token], ["HVALS"], sorted),
    "set": (lambda key, token: ["SADD", key, token], ["SMEMBERS"], sorted),
    "zset": (lambda key, token: ["ZADD", key, token[:12], token], ["ZRANGE", 0, -1], list),
}


class Tenant:
    """A client with keys of its own. Each must hold what it last wrote, or have been evicted whole."""

    def __init__(self, server, name, seed):
        self._client = server.connect()
        self._name = name
        self._random = random.Random(f"{seed} {name}")
        self._contents = {}
        self._step = 0
        self.survivals = 0

    def step(self):
        self._step += 1
        self._grow_a_collection(self._random.choice(list(KINDS)))
        self._write_strings()

    def _grow_a_collection(self, kind):
        add, (read, *arguments), tokens_in = KINDS[kind]
        key = f"{self._name}:{kind}:{min(int(self._random.paretovariate(0.7)), 200)}"
        token = b"%012d" % self._step + b"x" * self._random.choice([0, 0, 0, 80])
        old = self._contents.get(key, [])
        if self._random.random() < 0.005 or len(old) > 600:
            assert self._client.call("UNLINK", key) in (0, 1)
            old = []
        replies = self._client.pipeline([["MULTI"], add(key, token), ["RENAME", key, f"{key}:away"],
                                         ["RENAME", f"{key}:away", key], ["EXEC"], [read, key, *arguments]])
        assert replies[4][0] > 0 and replies[4][1:] == ["OK", "OK"], replies[4]
        new = self._contents[key] = tokens_in(replies[5])
        assert new in (old + [token], [token], []), key
        self.survivals += len(new) > 1

    def _write_strings(self):
        keys = [f"{self._name}:{number}" for number in self._random.sample(range(100_000), 6)]
        # The usual size shifts, which leaves the memory of the last one sparse.
        size = [100, 20_000, 1500, 300, 50_000, 6000][self._step // 200 % 6]
        values = [self._random.randbytes(self._random.randint(size // 2, size)) for _ in keys]
        stored, _, found = self._client.pipeline([
            ["MSET", *(word for pair in zip(keys, values) for word in pair)],
            ["PEXPIRE", keys[0], self._random.choice([1, 50, 5000])], ["MGET", *keys]])
        assert stored == "OK"
        assert all(got in (value, None) for got, value in zip(found, values, strict=True))


def vanish(server, chance):
    """Connects, leaves some business unfinished, and resets the connection."""
    unfinished = [encode("SET", "partial", "x" * 100_000)[:-50], encode("MULTI") + encode("INCR", "never"),
                  encode("WATCH", "a", "b"), encode("BLPOP", "never", "ever", 0), encode("PSUBSCRIBE", "*"),
                  encode("SET", "big", "x" * 50_000) + encode("MGET", "big", "a", "big") * 20]
    client = Client(server.address)
    assert client.call("PING") == "PONG"
    client.send_raw(chance.choice(unfinished))
    # Paces the connections, so that the machine does not run out of ports.
    time.sleep(0.003)
    client.abort()


def snapshot(client):
    assert client.call("BGSAVE") == "Background saving started"
    wait_for(lambda: not client.info("persistence")["rdb_bgsave_in_progress"], "the snapshot")
    assert client.info("persistence")["rdb_last_bgsave_status"] == "ok"


def fill(client):
    """Writes the budget twice over."""
    for start in range(0, 2 * MAX_MEMORY // 20_000, 50):
        assert set(client.pipeline(["SET", start + number, "x" * 20_000] for number in range(50))) == {"OK"}


def test_a_full_cache_stays_right_and_does_not_grow(request, start_server, backend):
    option = request.config.getoption
    seconds = option("--soak") or (900 if option("--long") else 3)
    server = start_server("--maxmemory", MAX_MEMORY, "--maxmemory-policy", "allkeys-lru", backend=backend)
    operator, saver = server.connect(), server.connect()
    tenants = [Tenant(server, name, option("--seed")) for name in "abc"]
    chance = random.Random(option("--seed"))
    fill(operator)
    wait_for(lambda: operator.info("clients")["connected_clients"] == 5, "the clients to be accepted")
    descriptors = server.descriptors()

    def sample_memory():
        samples = []
        for _ in range(90):
            time.sleep(seconds / 90)
            samples.append(server.memory())
        wait_for(lambda: all(tenant.survivals for tenant in tenants), "every tenant to find a key again")
        return samples

    def save_now_and_then():
        snapshot(saver)
        time.sleep(min(seconds / 10, 2))

    load = [*(tenant.step for tenant in tenants), lambda: vanish(server, chance), save_now_and_then]
    [resident] = race([sample_memory], load)

    wait_for(lambda: server.descriptors() <= descriptors, "the dropped connections to be closed")
    assert operator.info("stats")["evicted_keys"] > 0
    assert operator.call("EXISTS", "partial", "never") == 0
    subprocess.run(["redis-check-rdb", server.directory / "dump.rdb"], check=True, capture_output=True)
    # The first third is the warm-up. A run of seconds is nothing but warm-up, so it gets only a ceiling.
    middle, last = statistics.median(resident[30:60]), statistics.median(resident[60:])
    print(f"resident MB: {middle / 2**20:.1f} in the middle third, {last / 2**20:.1f} in the last")
    if not SANITIZER:
        assert last <= (1.05 * middle if seconds >= 60 else 3 * MAX_MEMORY)
