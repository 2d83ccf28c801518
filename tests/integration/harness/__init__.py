"""What the integration tests share. conftest.py describes the fixtures.

    from harness import Error, wait_for

    def test_a_key_expires(server):
        client = server.connect()
        assert client.call("SET", "key", "value", "PX", 1) == "OK"
        wait_for(lambda: client.call("GET", "key") is None)
        assert client.call("GET") == Error("ERR wrong number of arguments for 'get' command")
"""

from .resp import (NULL_ARRAY, BigNumber, Client, Double, Error, Push, Set, Status, Verbatim, encode)
from .server import BINARY, IS_REDIS, ROOT, SANITIZER, Port, Server, io_uring_refusal
from .waiting import PATIENCE, race, wait_for

__all__ = [
    "BINARY", "IS_REDIS", "NULL_ARRAY", "PATIENCE", "ROOT", "SANITIZER", "BigNumber", "Client", "Double",
    "Error", "Port", "Push", "Server", "Set", "Status", "Verbatim", "encode", "io_uring_refusal", "race",
    "wait_for",
]
