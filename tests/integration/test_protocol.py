"""Requests are read as Redis reads them: in any form, split anywhere, and malformed ones too."""

import socket

import pytest

from harness import SANITIZER, encode, race, wait_for

# Redis gives up on a line of more than 64 KB.
ENDLESS = b"1" * (64 * 1024 + 1)
MALFORMED = [
    b"*abc\r\n", b"*\r\n", b"*1 \r\n", b"*+1\r\n", b"*01\r\n", b"*-0\r\n", b"*2147483648\r\n",
    b"*99999999999999999999\r\n", b"*1\r\n$abc\r\n", b"*1\r\n$\r\n", b"*1\r\n$-1\r\n", b"*1\r\n$+4\r\n",
    b"*1\r\n$04\r\n", b"*1\r\n$536870913\r\n", b"*1\r\n$9223372036854775808\r\n", b"*1\r\n+PING\r\n",
    b"*1\r\n*1\r\n", b"*1\r\n\r\n", b"*1\r\n\xff\r\n", b"*2\r\n$3\r\nGET\r\n:1\r\n",
    b'SET "key value\r\n', b"SET 'key value\r\n", b'SET "key"value 1\r\n', b"SET 'key'value 1\r\n",
    b'GET "key\\\r\n', ENDLESS, b"*" + ENDLESS[1:], b"*1\r\n$" + ENDLESS[1:],
]
UNUSUAL = [
    b"\r\n", b"\n", b"   \r\n", b"*0\r\n", b"*-1\r\n", b"*-5\r\n", b"ping\n", b"  pInG \t \r\n",
    b'ECHO ""\r\n', b'ECHO "a b\\n\\r\\t\\a\\b\\"\\\\\\q"\r\n', b'ECHO "\\x00\\xfF\\x4\\xzz"\r\n',
    b"ECHO 'it\\'s \\n raw'\r\n", b'ECHO a"b c"\r\n', b"ECHO\ttab\r\n", b"ECHO \xff\xfe\r\n",
    b"ECHO too many\r\n", b"$4\r\n", b"+PING\r\n", b"ECHO " + b"x" * 60_000 + b"\r\n",
    b"*1\r\n$4\r\nPINGxx", b"*1\r\n$0\r\n\r\n", encode("eChO", b"\x00\r\n\xff"), encode("GET\x00", "key"),
    encode("no\r\n+such", "a\r\nb", "c"), encode("x" * 200, *["y" * 50] * 5), encode("OBJECT", "no\r\nsuch"),
]
CONVERSATION = (encode("SET", b"k\r\n\x00", b"$3\r\n*1\r\n") + b'append "k\\r\\n\\x00" "a b"\r\n'
                + b"*0\r\n\r\n" + encode("MGET", b"k\r\n\x00", "") + encode("ECHO", "x" * 12) + b"PING\n")


def transcript(server, request):
    """Gives all that the server says to some bytes before it closes the connection."""
    with server.connect() as client:
        client.send_raw(request)
        return client.read_until_closed()


def test_malformed_input_gets_the_protocol_error_and_closes_that_connection_only(server, reference):
    bystander = server.connect()
    for malformed in MALFORMED:
        request = b"PING\r\n" + malformed
        expected = transcript(reference, request)
        assert expected.startswith(b"+PONG\r\n-ERR Protocol error"), malformed[:40]
        assert transcript(server, request) == expected, malformed[:40]
    assert bystander.call("PING") == "PONG"


def test_nothing_runs_after_a_protocol_error_or_quit(server, client):
    for ending in (b"*x\r\n", b"QUIT\r\n"):
        replies = transcript(server, b"SET before 1\r\n" + ending + b"SET after 1\r\n")
        assert replies.count(b"\r\n") == 2
        assert client.pipeline([["GETDEL", "before"], ["GET", "after"]]) == [b"1", None]


def test_inline_empty_and_unknown_commands_are_answered_as_redis_does(server, reference):
    for unusual in UNUSUAL:
        request = unusual + b"QUIT\r\n"
        assert transcript(server, request) == transcript(reference, request), unusual[:40]


def test_a_request_may_be_split_at_any_byte(start_server, backend, reference):
    expected = transcript(reference, CONVERSATION + b"QUIT\r\n").removesuffix(b"+OK\r\n")
    # With one worker, a reply to another client shows that the piece before it has been read.
    server = start_server(threads=1, backend=backend)
    client, other = server.connect(), server.connect()
    halves = [[CONVERSATION[:place], CONVERSATION[place:]] for place in range(1, len(CONVERSATION))]
    for pieces in [*halves, [bytes([byte]) for byte in CONVERSATION]]:
        for piece in pieces:
            client.send_raw(piece)
            assert other.call("PING") == "PONG"
        assert client.read_bytes(len(expected)) == expected, pieces


def test_values_of_every_size_cross_buffer_boundaries_whole(client):
    pattern = bytes(range(251)) * 8400
    values = [pattern[:2**power + offset] for power in range(1, 22) for offset in (-1, 0, 1)]
    assert set(client.pipeline(["SET", len(value), value] for value in values)) == {"OK"}
    assert client.pipeline(["GET", len(value)] for value in values) == values


def test_long_arguments_serve_every_kind_of_command(client):
    first, second = b"a" * 100_000, b"b" * 70_000
    steps = [
        (("SET", "key", first), "OK"), (("SETRANGE", "key", 0, "x"), len(first)),
        (("SET", "key", second, "GET"), b"x" + first[1:]), (("APPEND", "key", first), 170_000),
        (("MSET", "a", first, "b", second), "OK"), (("MGET", "a", "b"), [first, second]),
        (("ECHO", second), second), (("SET", first, first), "OK"), (("GET", first), first),
        (("MULTI",), "OK"), (("SET", "key", first), "QUEUED"), (("GET", "key"), "QUEUED"),
        (("EXEC",), ["OK", first]), (("RPUSH", "list", second), 1), (("LPOP", "list"), second),
        (("EVAL", "return ARGV[1]", 0, first), first),
    ]
    commands, replies = map(list, zip(*steps))
    assert [client.call(*command) for command in commands] == replies
    assert client.pipeline(commands) == replies


def test_a_command_may_have_very_many_arguments(client):
    keys = [b"%d" % number for number in range(30_000)]
    assert client.call("MSET", *(word for key in keys for word in (key, key))) == "OK"
    assert client.call("MGET", *keys) == keys


def test_hello_changes_the_protocol_in_the_middle_of_a_pipeline(client):
    commands = [["GET", "a"], ["HELLO", 3], ["GET", "b"], ["MGET", "c", "d"], ["HELLO", 2], ["GET", "e"]]
    client.send_raw(b"".join(encode(*command) for command in commands))
    replies = [client.read_raw() for _ in commands]
    assert [reply[:1] for reply in replies] == [b"$", b"%", b"_", b"*", b"*", b"$"]
    assert replies[3] == b"*2\r\n_\r\n_\r\n"


def test_a_client_that_half_closes_still_gets_its_replies(client):
    client.send_raw(b"".join(encode("INCR", f"key{number}") for number in range(100)))
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_until_closed() == b":1\r\n" * 100


def test_a_command_cut_short_by_a_disconnect_does_not_run(server, client):
    leaver = server.connect()
    leaver.send_raw(encode("SET", "whole", 1) + encode("SET", "partial", "value")[:-3])
    leaver.socket.shutdown(socket.SHUT_WR)
    leaver.read_until_closed()
    assert client.call("MGET", "whole", "partial") == [b"1", None]


@pytest.mark.shoal_only
@pytest.mark.parametrize("header", [b"*2\r\n$3\r\nGET\r\n$536870912\r\nabc", b"*2147483647\r\n$1\r\n"],
                         ids=["string", "array"])
def test_a_declared_length_is_not_allocated_before_its_bytes_arrive(server, header):
    clients = [server.connect() for _ in range(16)]
    assert [client.call("PING") for client in clients] == ["PONG"] * 16
    # Address space, since untouched pages would not show as resident.
    before = server.memory("VmSize")
    for client in clients:
        client.send_raw(b"PING\r\n" + header)
    assert [client.read() for client in clients] == ["PONG"] * 16
    assert server.memory("VmSize") - before < 512 << 20


def test_a_client_may_send_a_million_commands_before_it_reads(client):
    count = 100_000 if SANITIZER else 1_000_000
    client.send_raw(b"".join(encode("INCR", f"key{number}") for number in range(100)) * (count // 100))
    expected = b"".join(b":%d\r\n" % total * 100 for total in range(1, count // 100 + 1))
    assert client.read_bytes(len(expected)) == expected


def test_clients_that_vanish_with_replies_pending_leave_nothing_open(server, client):
    client.call("SET", "big", "x" * 100_000)
    before = server.descriptors()

    def vanish():
        leaver = server.connect()
        leaver.send_raw((encode("MGET", "big", "a", "b") + encode("RENAME", "a", "b")) * 100)
        leaver.read_bytes(1)
        leaver.abort()

    race([vanish] * 16)
    wait_for(lambda: server.descriptors() <= before, "the connections to be closed")
    assert client.call("STRLEN", "big") == 100_000


def test_redis_py_works_unchanged(server):
    client = server.redis(db=3)
    assert client.set("key", b"\x00\xff", ex=1000)
    assert client.pipeline().get("key").incr("count").mget("count", "none").execute() == [
        b"\x00\xff", 1, [b"1", None]]
    assert sorted(client.scan_iter()) == [b"count", b"key"]
    assert server.redis().dbsize() == 0
