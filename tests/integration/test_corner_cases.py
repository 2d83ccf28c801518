"""Requests that the random differential tests do not make, compared with redis-server."""

import re

import pytest

from harness import wait_for

# It fits 64 bits as milliseconds, but not once the present time is added.
HUGE_TIMEOUT = "9223372036854775"

SEQUENCES = {
    "an error repeats a word up to its zero byte": [
        ["HELLO", 2, "a\0b"], ["EXPIRE", "key", 1, "a\0b"], ["FUNCTION", "LIST", "a\0b"],
        ["ACL", "CAT", "a\0b"], ["ACL", "SETUSER", "u", "a\0b"], ["ACL", "SETUSER", "u", "(a\0b"],
        ["ACL", "DRYRUN", "a\0b", "PING"], ["ACL", "DRYRUN", "default", "a\0b"],
        ["ACL", "SETUSER", "u", "+@all"],
        ["ACL", "DRYRUN", "u", "GET", "a\0b"], ["ACL", "DRYRUN", "u", "PUBLISH", "a\0b", "message"],
    ],
    "a subcommand with too many arguments is named as it was typed": [
        ["acl", "Cat", 1, 2], ["pubsub", "Channels", 1, 2], ["function", "Flush", 1, 2],
    ],
    "a timeout that the clock cannot reach is accepted": [
        ["RPUSH", "list", 1, 2, 3], ["BLPOP", "list", HUGE_TIMEOUT],
        ["BLMOVE", "list", "other", "LEFT", "LEFT", HUGE_TIMEOUT],
        ["BLMPOP", HUGE_TIMEOUT, 1, "list", "LEFT"], ["BLPOP", "list", HUGE_TIMEOUT + "0"],
    ],
}


@pytest.mark.parametrize("name", SEQUENCES)
def test_replies_are_those_of_redis(start_server, reference, name):
    ours, theirs = start_server().connect(), reference.connect()
    for command in SEQUENCES[name]:
        assert ours.call_raw(*command) == theirs.call_raw(*command), command


@pytest.mark.shoal_only
def test_a_pop_waits_under_a_timeout_that_the_clock_cannot_reach(server):
    waiter, pusher = server.connect(), server.connect()
    waiter.send("BLPOP", "list", HUGE_TIMEOUT)
    wait_for(lambda: b"blocked_clients:1" in pusher.call("INFO", "clients"))
    assert pusher.call("RPUSH", "list", "element") == 1
    assert waiter.read() == [b"list", b"element"]


def test_reset_leaves_no_evict_on(start_server, reference):
    for client in (reference.connect(), start_server().connect()):
        assert client.pipeline([["CLIENT", "NO-EVICT", "ON"], ["RESET"]]) == ["OK", "RESET"]
        assert re.search(rb" flags=(\w+)", client.call("CLIENT", "INFO"))[1] == b"e"
