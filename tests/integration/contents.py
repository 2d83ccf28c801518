"""Fills a server with values of every shape, and reads them back, for tests that move data."""

import random


def read(client, name):
    """Gives a string as bytes, a list, a set or a dict as such, and a sorted set as a flat tuple."""
    kind = client.call("TYPE", name)
    if kind == "list":
        return client.call("LRANGE", name, 0, -1)
    if kind == "set":
        return set(client.call("SMEMBERS", name))
    if kind == "hash":
        flat = client.call("HGETALL", name)
        return dict(zip(flat[::2], flat[1::2]))
    if kind == "zset":
        return tuple(client.call("ZRANGE", name, 0, -1, "WITHSCORES"))
    return client.call("GET", name)


def read_all(server, databases=(0, 3, 15)):
    """Gives {(database, name): (value, expiry)}."""
    found = {}
    with server.connect() as client:
        for database in databases:
            client.call("SELECT", database)
            for name in client.call("KEYS", "*"):
                found[database, name] = (read(client, name), client.call("PEXPIRETIME", name))
    return found


def fill(client):
    """Writes keys on both sides of each threshold of the format and of the store, and returns their names."""
    noise = random.Random(1).randbytes
    numbers = [0, -1, 127, 128, -129, 32767, 32768, 2**31 - 1, 2**31, -2**31 - 1, 2**63 - 1, -2**63]
    lookalikes = ["", "007", "-0", "+1", "1 ", "1.0", str(2**63)]
    sizes = [20, 21, 63, 64, 2047, 2048, 16383, 16384, 300_000]
    texts = [*numbers, *lookalikes, *map(noise, sizes), *(b"x" * size for size in sizes)]
    many = [f"member:{index}" for index in range(2000)]
    scores = ["-inf", "inf", 0, 0.1, 1e-300, -2**53]
    # A listpack element's size changes its own encoding at 127 and at 16383 bytes.
    edges = [b"e" * size for size in (*range(123, 128), *range(16376, 16381))]
    commands = [
        *(["SET", f"string:{index}", text] for index, text in enumerate(texts)),
        *(["SET", name, "odd name"] for name in ("", "12345", "k" * 300, b"\x00\xff\r\n")),
        ["RPUSH", "list:small", *numbers, *lookalikes],
        ["RPUSH", "list:large", *texts, *edges, *many],
        ["SADD", "set:integers", *numbers],
        ["SADD", "set:small", "a", 1],
        ["SADD", "set:large", *texts, *many],
        ["HSET", "hash:small", *(word for text in numbers + lookalikes for word in (text, text))],
        ["HSET", "hash:large", *(word for text in texts + many for word in (text, text))],
        ["ZADD", "sorted:small", *(word for pair in zip(scores, numbers) for word in pair)],
        ["ZADD", "sorted:large", *(word for index, text in enumerate(many) for word in (index / 7, text))],
    ]
    for command in commands:
        reply = client.call(*command)
        assert reply == "OK" or isinstance(reply, int), reply
    return [command[1] for command in commands]


def fill_databases(server):
    with server.connect() as client:
        fill(client)
        for database in (3, 15):
            client.call("SELECT", database)
            client.call("SET", "string:0", database, "EX", 100_000)
            client.call("RPUSH", "queue", database)
            client.call("PEXPIREAT", "queue", 2**62)
