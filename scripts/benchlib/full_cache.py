"""The loads of scripts/bench-memory, other than the miss ratios. Each gives its figures by label."""

import multiprocessing
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection

from .server import HOST, Server, encode, running

BUDGET = 256 << 20
# Up, then down again, since each direction strands memory in its own way.
VALUE_SIZES = (100, 500, 2_000, 5_000, 10_000, 50_000, 20_000, 1_000)


def limited(policy: str, budget: int = BUDGET) -> list[str]:
    return ["--maxmemory", str(budget), "--maxmemory-policy", policy]


def sets(numbers: range, size: int, *options: str | int) -> Iterator[bytes]:
    """Gives SETs of 16-byte keys, a thousand or so at a time so that Python is not the bottleneck."""
    template = encode("SET", "k" * 16, b"v" * size, *options).replace(b"k" * 16, b"key:%012d")
    for start in range(0, len(numbers), 1000):
        yield b"".join([template % number for number in numbers[start:start + 1000]])


def peak(binary: str, threads: int, policy: str) -> dict[str, float]:
    """Writes three budgets in each size. One key in a thousand is read after every sixteenth of a budget.

    A refused write ends the benchmark.
    """
    def commands(first: int, end: int, size: int) -> Iterator[bytes]:
        stride = BUDGET // 16 // (size + 16)
        for start in range(first, end, stride):
            stop = min(start + stride, end)
            yield from sets(range(start, stop), size)
            yield b"".join(encode("GET", f"key:{number:012}") for number in range(0, stop, 1000))

    figures = {}
    with running(binary, *limited(policy), threads=threads) as server:
        written = 0
        for size in VALUE_SIZES:
            first, written = written, written + 3 * BUDGET // (size + 16)
            server.reset_peak()
            server.load(commands(first, written, size))
            figures[f"peak resident / maxmemory, {size} B values"] = server.peak_resident_bytes() / BUDGET
        hot = [f"key:{number:012}" for number in range(0, written, 1000)]
        figures["share of the hot keys still held"] = server.client().exists(*hot) / len(hot)
    return figures


def probe(port: int, parent: Connection) -> None:
    """Reads keys of every shard, one at a time, until told to stop; then sends the longest wait."""
    requests = [encode("EXISTS", f"probe:{number}") for number in range(64)]
    longest, turn = 0.0, 0
    with socket.create_connection((HOST, port)) as connection:
        parent.send("ready")
        while not parent.poll(0.0005):
            turn += 1
            started = time.perf_counter()
            connection.sendall(requests[turn % len(requests)])
            if connection.recv(16) != b":0\r\n":
                raise SystemExit("The probe got a wrong reply")
            longest = max(longest, time.perf_counter() - started)
    parent.send(longest)


def longest_wait_ms(server: Server, action: Callable[[], object]) -> float:
    ours, theirs = multiprocessing.Pipe()
    # A thread would be measuring Python's own lock.
    process = multiprocessing.Process(target=probe, args=(server.port, theirs), daemon=True)
    process.start()
    theirs.close()
    ours.recv()
    action()
    ours.send("stop")
    longest: float = ours.recv()
    process.join()
    return longest * 1000


def wait_until(condition: Callable[[], object]) -> None:
    while not condition():
        time.sleep(0.05)


def stalls(binary: str, threads: int, policy: str, keys: int) -> dict[str, float]:
    with running(binary, threads=threads) as server:
        client = server.client()

        def add() -> None:
            server.load(sets(range(keys), 32))

        def flush() -> None:
            client.flushall()
            wait_until(lambda: client.info("memory")["lazyfree_pending_objects"] == 0)

        def lower_limit() -> None:
            limit = client.info("memory")["used_memory"] // 10
            client.config_set("maxmemory-policy", policy)
            client.config_set("maxmemory", limit)
            wait_until(lambda: client.info("memory")["used_memory"] <= limit * 1.05)

        figures = {"longest wait, idle (ms)": longest_wait_ms(server, lambda: time.sleep(2)),
                   f"longest wait, adding {keys} keys (ms)": longest_wait_ms(server, add),
                   "longest wait, FLUSHALL (ms)": longest_wait_ms(server, flush)}
        server.load(sets(range(keys // 5), 32, "PXAT", int(time.time() * 1000) + 2000 + keys // 1000))
        figures[f"longest wait, {keys // 5} keys expiring (ms)"] = longest_wait_ms(
            server, lambda: wait_until(lambda: client.dbsize() == 0))
        add()
        figures["longest wait, maxmemory cut to a tenth (ms)"] = longest_wait_ms(server, lower_limit)
    return figures


def flood(binary: str, threads: int, policy: str) -> dict[str, float]:
    """The median of three rounds of 100-byte values under random keys, which are all but surely new."""
    requests = 3_000_000
    rates, costs = [], []
    with running(binary, *limited(policy), threads=threads) as server:
        server.load(sets(range(BUDGET // 100), 100))
        for _ in range(3):
            started, cpu_before = time.perf_counter(), server.cpu_seconds()
            subprocess.run(["redis-benchmark", "-h", HOST, "-p", str(server.port), "-t", "set", "-d", "100",
                            "-r", "2000000000", "-c", "16", "-P", "128", "-n", str(requests)],
                           check=True, stdout=subprocess.DEVNULL)
            rates.append(requests / (time.perf_counter() - started) / 1e6)
            costs.append((server.cpu_seconds() - cpu_before) / requests * 1e6)
    return {"million SETs a second": statistics.median(rates),
            "server CPU a SET (us)": statistics.median(costs)}


def scale(binary: str, threads: int) -> dict[str, float]:
    figures = {}
    with running(binary, threads=threads) as server:
        empty, held = server.resident_bytes(), 0
        for keys in (1_000_000, 10_000_000):
            server.load(sets(range(held, keys), 32))
            held = keys
            figures[f"resident bytes a key, {keys} keys"] = (server.resident_bytes() - empty) / keys
    return figures
