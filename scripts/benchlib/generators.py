"""Drives the load generators, and reads their reports."""

import csv
import json
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from .server import HOST, Server, encode, pinned
from .workloads import Data, Workload


@dataclass(frozen=True)
class Report:
    requests: int
    per_second: float
    p50_us: float | None = None
    p99_us: float | None = None


class Generator(ABC):
    name: str
    # The number in the first key's name.
    first_key = 0

    def __init__(self, cpus: Sequence[int], threads: int) -> None:
        self.cpus = cpus
        self.threads = threads

    def keys(self, count: int) -> list[str]:
        return [f"key:{self.first_key + number:012}" for number in range(count)]

    @abstractmethod
    def run(self, server: Server, workload: Workload, data: Data) -> Report:
        """Sends about `data.requests` commands."""

    def _execute(self, *options: object) -> str:
        done = subprocess.run(pinned(self.cpus, [self.name, *map(str, options)]),
                              capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{self.name} failed: {done.stderr[-500:]}")
        return done.stdout


class Memtier(Generator):
    name = "memtier_benchmark"
    # It does not pad numbers, so they start at twelve digits.
    first_key = 10**11

    def run(self, server: Server, workload: Workload, data: Data) -> Report:
        threads = min(self.threads, workload.connections)
        command = workload.command.replace("KEY", "__key__").replace("VALUE", "__data__")
        with tempfile.NamedTemporaryFile("r") as output:
            self._execute(
                "--server", HOST, "--port", server.port, "--threads", threads,
                "--clients", workload.connections // threads, "--pipeline", workload.pipeline,
                "--requests", data.requests // workload.connections, "--command", command,
                "--data-size", workload.value_size, "--key-prefix", "key:", "--key-minimum", self.first_key,
                "--key-maximum", self.first_key + len(data.keys) - 1, "--distinct-client-seed", "--randomize",
                "--hide-histogram", "--json-out-file", output.name)
            totals = json.load(output)["ALL STATS"]["Totals"]
        latency = totals["Percentile Latencies"]
        return Report(totals["Count"], totals["Ops/sec"], latency["p50.00"] * 1000, latency["p99.00"] * 1000)


class RedisBenchmark(Generator):
    name = "redis-benchmark"

    def run(self, server: Server, workload: Workload, data: Data) -> Report:
        placeholders = {"KEY": "key:__rand_int__", "VALUE": data.value}
        threads = min(self.threads, workload.connections)
        output = self._execute(
            "-h", HOST, "-p", server.port, "-c", workload.connections, "-P", workload.pipeline,
            "-n", data.requests, "-r", len(data.keys), *(["--threads", threads] if threads > 1 else []),
            "--csv", *(placeholders.get(word, word) for word in workload.command.split()))
        row = next(csv.DictReader(output.splitlines()))
        return Report(data.requests, float(row["rps"]),
                      float(row["p50_latency_ms"]) * 1000, float(row["p99_latency_ms"]) * 1000)


class RenameStream(Generator):
    """Renames keys and renames them back. The other generators cannot know which names exist."""
    name = "redis-cli"

    def run(self, server: Server, workload: Workload, data: Data) -> Report:
        pairs = [(key, key.replace("key", "new")) for key in data.keys[:data.requests // 2]]
        there_and_back = b"".join([encode("RENAME", old, new) for old, new in pairs]
                                  + [encode("RENAME", new, old) for old, new in pairs])
        laps = max(data.requests // (2 * len(pairs)), 1)
        started = time.perf_counter()
        server.load([there_and_back] * laps, self.cpus)
        requests = 2 * len(pairs) * laps
        return Report(requests, requests / (time.perf_counter() - started))
