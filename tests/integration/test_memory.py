"""maxmemory, eviction, the return of freed memory, and the MEMORY command."""

import pytest

from harness import SANITIZER, Error, race, wait_for

MB = 1 << 20
OOM = Error("OOM command not allowed when used memory > 'maxmemory'.")
VALUE = b"v" * 2000
EVICTING = [f"{scope}-{order}" for scope in ("allkeys", "volatile") for order in ("lru", "lfu", "random")]
EVICTING.append("volatile-ttl")

pytestmark = pytest.mark.shoal_only
measures_resident_memory = pytest.mark.skipif(bool(SANITIZER), reason="a sanitizer holds memory of its own")


def limited(start_server, policy, budget=8 * MB):
    return start_server("--maxmemory", str(budget), "--maxmemory-policy", policy)


def write(client, prefix, count, value=VALUE, options=()):
    """Pipelines SETs, and returns the distinct replies."""
    step = max(1, 4 * MB // (len(value) + 1000))
    return {reply for start in range(0, count, step)
            for reply in client.pipeline(("SET", f"{prefix}{number}", value, *options)
                                         for number in range(start, min(start + step, count)))}


def count_held(client, prefix, count):
    return client.call("EXISTS", *(f"{prefix}{number}" for number in range(count)))


def memory_stats(client):
    reply = client.call("MEMORY", "STATS")
    return {name.decode(): value for name, value in zip(reply[::2], reply[1::2])}


def used(client):
    return memory_stats(client)["total.allocated"]


@pytest.mark.parametrize("policy", EVICTING)
def test_floods_from_two_clients_are_neither_refused_nor_let_past_the_budget(start_server, policy):
    server = limited(start_server, policy, 16 * MB)
    floods = [lambda prefix=prefix: write(server.connect(), prefix, 10_000, options=("EX", 1000))
              for prefix in "ab"]
    assert race(floods) == [{"OK"}, {"OK"}]
    client = server.connect()
    wait_for(lambda: used(client) <= 16 * MB)
    assert memory_stats(client)["peak.allocated"] < 20 * MB
    assert client.call("DBSIZE") > 4000


def test_noeviction_refuses_writes_whole_while_reads_and_deletes_go_on(start_server):
    client = limited(start_server, "noeviction").connect()
    assert write(client, "key", 6000) == {"OK", OOM}
    client.call("CONFIG", "SET", "maxmemory", 4 * MB)
    held = client.call("DBSIZE")
    assert client.call("MSET", *(word for number in range(20) for word in (f"new{number}", 1))) == OOM
    replies = client.pipeline([("MULTI",), ("DEL", "key0"), ("SET", "new", 1), ("EXEC",)])
    assert replies[-1].startswith("EXECABORT")
    assert client.call("DBSIZE") == held
    assert client.call("GET", "key0") == VALUE
    assert client.call("DEL", *(f"key{number}" for number in range(6000))) == held
    wait_for(lambda: client.call("SET", "new", 1) == "OK")


def test_a_pipeline_of_short_commands_that_make_large_values_meets_the_limit(start_server):
    client = limited(start_server, "noeviction").connect()
    replies = client.pipeline(("SETRANGE", f"key{number}", MB, "x") for number in range(200))
    assert replies[-1] == OOM
    assert memory_stats(client)["peak.allocated"] < 16 * MB


def test_a_volatile_policy_refuses_writes_once_no_key_expires(start_server):
    client = limited(start_server, "volatile-lru").connect()
    assert write(client, "lasting", 1000) == write(client, "expiring", 5000, options=("EX", 1000)) == {"OK"}
    assert OOM in write(client, "more", 5000)
    assert count_held(client, "lasting", 1000) == 1000
    assert count_held(client, "expiring", 5000) == 0


def test_keys_that_are_read_outlast_a_scan(start_server):
    client = limited(start_server, "allkeys-lru").connect()
    write(client, "hot", 500)
    client.pipeline(("STRLEN", f"hot{number}") for number in range(500))
    write(client, "scan", 10_000)
    assert count_held(client, "hot", 500) == 500


def test_idle_shards_give_way_to_a_busy_one(start_server):
    client = limited(start_server, "allkeys-lru", 16 * MB).connect()
    write(client, "spread", 8000)
    for turn in range(8):
        assert write(client, f"{{one}}{turn}:", 3000) == {"OK"}
    wait_for(lambda: count_held(client, "spread", 8000) < 3000)


def test_one_value_may_be_larger_than_a_shards_share(start_server):
    client = limited(start_server, "allkeys-lru", 16 * MB).connect()
    write(client, "small", 8000)
    assert client.call("SETRANGE", "large", 10 * MB - 1, "x") == 10 * MB
    wait_for(lambda: used(client) <= 16 * MB)
    assert client.call("STRLEN", "large") == 10 * MB
    assert client.call("DBSIZE") > 1000


def test_lowering_the_limit_evicts_unprompted_and_announces_each_key(start_server):
    server = start_server("--maxmemory-policy", "allkeys-random", "--notify-keyspace-events", "Ee")
    client, listener = server.connect(), server.connect()
    write(client, "key", 4000)
    listener.call("SUBSCRIBE", "__keyevent@0__:evicted")
    assert client.pipeline([("CONFIG", "SET", "maxmemory", "4mb"), ("SET", "new", 1)]) == ["OK", "OK"]
    evicted = {listener.read()[2] for _ in range(1900)}
    assert len(evicted) == 1900
    assert client.call("EXISTS", *evicted) == 0
    wait_for(lambda: used(client) <= 4 * MB)


def test_object_freq_grows_with_use(start_server):
    client = limited(start_server, "allkeys-lfu").connect()
    client.call("SET", "key", 1)
    before = client.call("OBJECT", "FREQ", "key")
    client.pipeline([("GET", "key")] * 1000)
    assert client.call("OBJECT", "FREQ", "key") > before + 3


@measures_resident_memory
@pytest.mark.parametrize("size", [1000, 20_000, 1_000_000])
def test_memory_returns_to_the_system_though_a_few_keys_remain(start_server, size):
    server = start_server()
    client = server.connect()
    empty, count = server.memory(), 64 * MB // size
    write(client, "key", count, b"v" * size)
    assert server.memory() > empty + 56 * MB
    client.call("DEL", *(f"key{number}" for number in range(count) if number % 20))
    wait_for(lambda: server.memory() < empty + 36 * MB)
    assert client.call("GET", "key20") == b"v" * size


@measures_resident_memory
def test_flushall_returns_the_memory_of_collections(start_server):
    server = start_server()
    client = server.connect()
    empty = server.memory()
    for start in range(0, 16_000, 1000):
        client.pipeline(("RPUSH", f"key{start + number}", VALUE, VALUE) for number in range(1000))
    assert server.memory() > empty + 56 * MB
    client.call("FLUSHALL")
    wait_for(lambda: server.memory() < empty + 32 * MB)


@measures_resident_memory
def test_a_few_remaining_collections_do_not_pin_the_memory_of_the_rest(start_server):
    server = start_server()
    client = server.connect()
    empty, count = server.memory(), 32_000
    for start in range(0, count, 1000):
        client.pipeline(("HSET", f"key{start + number}", "field", VALUE) for number in range(1000))
    assert server.memory() > empty + 56 * MB
    client.call("DEL", *(f"key{number}" for number in range(count) if number % 10))
    wait_for(lambda: server.memory() < empty + 36 * MB)
    replies = client.pipeline(("HGET", f"key{number}", "field") for number in range(0, count, 10))
    assert set(replies) == {VALUE}


def test_memory_usage_adds_up_to_the_dataset(start_server):
    client = start_server().connect()
    client.pipeline([("SET", "short", 1), ("SET", "long", b"v" * 100_000), ("SET", "k" * 1000, 1, "EX", 1000),
                     ("SADD", "set", *(f"member{number}" for number in range(1000)))])
    sizes = {key: client.call("MEMORY", "USAGE", key, "SAMPLES", 0) for key in client.call("KEYS", "*")}
    assert sizes[b"short"] < 40
    assert 100_000 < sizes[b"long"] < 107_000
    stats = memory_stats(client)
    assert stats["keys.count"] == 4
    assert 0 <= sum(sizes.values()) - stats["dataset.bytes"] <= 4 * 16
    assert stats["overhead.total"] + stats["dataset.bytes"] == stats["total.allocated"]


def test_memory_answers_bad_requests_as_redis_does(start_server, reference):
    lines = ["USAGE missing", "USAGE key SAMPLES", "USAGE key SAMPLES -1", "USAGE", "USAGE key SAMPLES x",
             "USAGE key OTHER 1", "PURGE now", "STATS more", "OTHER"]
    commands = [("MEMORY", *line.split()) for line in lines]
    assert start_server().connect().pipeline(commands) == reference.connect().pipeline(commands)


def test_memory_doctor_tells_when_writes_are_refused(start_server):
    client = limited(start_server, "noeviction").connect()
    assert b"refused" not in client.call("MEMORY", "DOCTOR")
    client.call("SETRANGE", "key", 9 * MB, "x")
    assert b"refused" in client.call("MEMORY", "DOCTOR")
