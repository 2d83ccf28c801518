"""The harness notices what it promises to."""

import signal

import pytest

from harness import NULL_ARRAY, BigNumber, Double, Error, Server, Set, Status, Verbatim, race


def test_a_crash_fails_the_test(tmp_path):
    server = Server(tmp_path / "server").start()
    server.process.send_signal(signal.SIGKILL)
    with pytest.raises(AssertionError, match="exited with -9"):
        server.finish()


def test_a_sanitizer_report_fails_the_test(tmp_path):
    wrapper = ["sh", "-c", 'echo "WARNING: ThreadSanitizer: data race" >&2; exec "$@"', "sh"]
    server = Server(tmp_path / "server", wrapper=wrapper).start()
    with pytest.raises(AssertionError, match="a sanitizer reported"):
        server.finish()


def test_a_failure_in_a_racing_thread_fails_the_test():
    with pytest.raises(ZeroDivisionError):
        race([lambda: None], background=[lambda: 1 / 0])


def test_the_client_keeps_reply_types(start_reference):
    reference = start_reference("--enable-debug-command", "local")
    assert reference.connect().call("LPOP", "missing", 1) is NULL_ARRAY
    client = reference.connect(protocol=3)
    types = {"string": bytes, "integer": int, "double": Double, "bignum": BigNumber, "null": type(None),
             "array": list, "set": Set, "map": dict, "verbatim": Verbatim, "true": bool, "attrib": bytes}
    assert {name: type(client.call("DEBUG", "PROTOCOL", name)) for name in types} == types
    assert [type(reply) for reply in client.pipeline([["PING"], ["GET"]])] == [Status, Error]
    assert client.call_raw("ECHO", "a") == b"$1\r\na\r\n"
