"""What the benchmarks share. A script in scripts/ imports it directly:

    from benchlib import REDIS, SHOAL, running

    for binary in (REDIS, SHOAL):
        with running(binary, "--maxmemory", "256mb", threads=2) as server:
            before = server.cpu_seconds()
            server.load(encode("SET", f"key:{number}", "value") for number in range(100_000))
            print(server.cpu_seconds() - before, server.resident_bytes(), server.client().dbsize())
"""

from .server import REDIS, ROOT, SHOAL, Server, describe_machine, encode, pinned, running

__all__ = ["REDIS", "ROOT", "SHOAL", "Server", "describe_machine", "encode", "pinned", "running"]
