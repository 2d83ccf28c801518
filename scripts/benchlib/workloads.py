"""The loads that scripts/bench measures. Keys take 16 bytes, and values 32 unless the name says otherwise."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .server import encode

RATE_LIMIT = ("local count = redis.call('INCR', KEYS[1]) "
              "if count == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end return count")
RATE_LIMIT_DIGEST = hashlib.sha1(RATE_LIMIT.encode()).hexdigest()


@dataclass(frozen=True)
class Data:
    """What a load generator will ask for."""
    keys: list[str]
    value: str
    requests: int


def nothing(_: Data) -> Iterable[bytes]:
    return []


def strings(data: Data) -> Iterable[bytes]:
    return (encode("SET", key, data.value) for key in data.keys)


def expiring_strings(data: Data) -> Iterable[bytes]:
    return (encode("SET", key, data.value, "EX", 3600) for key in data.keys)


def small_hashes(data: Data) -> Iterable[bytes]:
    fields = [word for number in range(10) for word in (f"field{number}", f"value{number}")]
    return (encode("HSET", key, *fields) for key in data.keys)


def no_list(_: Data) -> Iterable[bytes]:
    return [encode("DEL", "list")]


def short_list(data: Data) -> Iterable[bytes]:
    return [encode("RPUSH", "list", *[data.value] * 100)]


def list_to_drain(data: Data) -> Iterable[bytes]:
    return [*no_list(data), *list(short_list(data)) * (data.requests // 100 + 100)]


def rate_limit_script(_: Data) -> Iterable[bytes]:
    return [encode("SCRIPT", "LOAD", RATE_LIMIT)]


@dataclass(frozen=True)
class Workload:
    # KEY stands for a random key, and VALUE for the value.
    command: str
    pipeline: int = 32
    connections: int = 48
    value_size: int = 32
    # The part of --keys that it uses.
    share_of_keys: float = 1
    before_all: Callable[[Data], Iterable[bytes]] = strings
    before_each: Callable[[Data], Iterable[bytes]] = nothing
    shoal_flags: tuple[str, ...] = ()


WORKLOADS = {
    "get-p1": Workload("GET KEY", pipeline=1),
    "set-p1": Workload("SET KEY VALUE", pipeline=1),
    "get-p32": Workload("GET KEY"),
    "set-p32": Workload("SET KEY VALUE"),
    "mget-p8": Workload("MGET" + " KEY" * 10, pipeline=8),
    "mset-p8": Workload("MSET" + " KEY VALUE" * 10, pipeline=8),
    "get-1kb-p8": Workload("GET KEY", pipeline=8, value_size=1024, share_of_keys=0.1),
    "set-1kb-p8": Workload("SET KEY VALUE", pipeline=8, value_size=1024, share_of_keys=0.1),
    "get-100kb-p1": Workload("GET KEY", pipeline=1, value_size=102_400, share_of_keys=0.001),
    "set-100kb-p1": Workload("SET KEY VALUE", pipeline=1, value_size=102_400, share_of_keys=0.001),
    "get-lone": Workload("GET KEY", pipeline=1, connections=1),
    "rename-stream": Workload("RENAME", connections=1),
    "lpush-p32": Workload("LPUSH list VALUE", before_all=nothing, before_each=no_list),
    "lpop-p32": Workload("LPOP list", before_all=nothing, before_each=list_to_drain),
    "lrange100-p32": Workload("LRANGE list 0 99", before_all=short_list),
    "hset-p32": Workload("HSET hash KEY VALUE", share_of_keys=0.1, before_all=nothing),
    "sadd-p32": Workload("SADD set KEY", share_of_keys=0.1, before_all=nothing),
    "zadd-p32": Workload("ZADD zset 1 KEY", share_of_keys=0.1, before_all=nothing),
    "script-p32": Workload(f"EVALSHA {RATE_LIMIT_DIGEST} 1 KEY 60", share_of_keys=0.1,
                           before_all=rate_limit_script),
    "script-declared-p32": Workload(f"EVALSHA {RATE_LIMIT_DIGEST} 1 KEY 60", share_of_keys=0.1,
                                    before_all=rate_limit_script,
                                    shoal_flags=("--script-declared-keys", "yes")),
}

# Each gives the part of --keys to store, and the commands that store them.
FOOTPRINTS: dict[str, tuple[float, Callable[[Data], Iterable[bytes]]]] = {
    "string": (1, strings),
    "string-ttl": (1, expiring_strings),
    "hash-10-fields": (0.1, small_hashes),
}
