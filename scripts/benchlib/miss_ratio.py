"""Replays sequences of keys as a look-aside cache would: GET, and SET after a miss."""

import itertools
import lzma
import random
import struct
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path

from .full_cache import limited
from .server import running

REQUESTS = 200_000
BUDGET = 16 << 20
PIPELINE = 16


def synthetic_traces() -> dict[str, list[int]]:
    generator = random.Random(1)

    def zipf(keys: int, skew: float) -> list[int]:
        weights = list(itertools.accumulate(rank ** -skew for rank in range(1, keys + 1)))
        return generator.choices(range(keys), cum_weights=weights, k=REQUESTS)

    popular = list(enumerate(zipf(50_000, 0.9)))
    return {
        "Zipf": [key for _, key in popular],
        "Zipf with scans": [-turn if turn // 5000 % 4 == 3 else key for turn, key in popular],
        "Zipf with a loop": [key if turn % 2 else -1 - turn // 2 % 3000 for turn, key in popular],
        "shifting Zipf": [key + turn // 20_000 * 50_000 for turn, key in popular],
        "newest keys popular": [turn // 8 - age for turn, age in enumerate(zipf(3000, 0.5))],
    }


def read_trace(path: Path) -> list[int]:
    with lzma.open(path) as file:
        return [key for key, in struct.iter_unpack(">i", file.read(4 * REQUESTS))]


def lru_misses(trace: Sequence[int], capacity: int) -> int:
    held: OrderedDict[int, bool] = OrderedDict()
    misses = 0
    for key in trace:
        if not held.pop(key, False):
            misses += 1
        held[key] = True
        if len(held) > capacity:
            held.popitem(last=False)
    return misses


def measure(binary: str, threads: int, policy: str, paths: Sequence[Path]) -> dict[str, float]:
    """Values are sized so that about a tenth of a trace's keys fit. The LRU holds as many as the server."""
    figures = {}
    for name, trace in (synthetic_traces() | {path.name: read_trace(path) for path in paths}).items():
        value = b"v" * (10 * BUDGET // len(set(trace)))
        with running(binary, *limited(policy, BUDGET), threads=threads) as server:
            client, misses = server.client(), 0
            for start in range(0, len(trace), PIPELINE):
                keys = list(dict.fromkeys(map(str, trace[start:start + PIPELINE])))
                writes = client.pipeline(transaction=False)
                for key, found in zip(keys, client.mget(keys)):
                    if found is None:
                        writes.set(key, value)
                misses += len(writes.execute())
            figures[f"{name}: miss ratio"] = misses / len(trace)
            figures[f"{name}: misses / exact LRU's"] = misses / lru_misses(trace, client.dbsize())
    return figures
