"""ETags on strings, as docs/etags.md describes them."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Error

pytestmark = pytest.mark.shoal_only

LARGEST = 2**63 - 1
BAD_ETAG = Error("ERR etag is not an integer or out of range")
OVERFLOW = Error("ERR etag would overflow")
SYNTAX = Error("ERR syntax error")
WRONG_TYPE = Error("WRONGTYPE Operation against a key holding the wrong kind of value")
CHANGES_IN_PLACE = ["INCR k", "DECR k", "INCRBY k 0", "DECRBY k 2", "INCRBYFLOAT k 0.5", "APPEND k 0",
                    "SETRANGE k 0 2", "SETBIT k 6 1", "SETBIT k 7 1", "BITFIELD k SET u8 0 50 INCRBY u8 0 1"]


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def run(client):
    return lambda line: client.call(*line.split())


def test_set_with_etag_counts_from_one(run):
    assert run("SET k a") == "OK"
    assert run("GETWITHETAG k") == [0, b"a"]
    assert run("SET k b WITHETAG") == 1
    assert run("SETWITHETAG k c") == 2
    assert run("SET k d NX WITHETAG") is None
    assert run("SET missing d XX WITHETAG") is None
    assert run("SET k d withetag XX") == 3
    assert run("SET k e GET WITHETAG").startswith("ERR ")
    assert run("GETWITHETAG k") == [3, b"d"]
    assert run("GET k") == b"d"


def test_set_with_etag_treats_the_ttl_as_set_does(run):
    assert run("SETWITHETAG k a EX 1000") == 1
    assert run("SET k b KEEPTTL WITHETAG") == 2
    assert 900 < run("TTL k") <= 1000
    assert run("SETWITHETAG k c") == 3
    assert run("TTL k") == -1


@pytest.mark.parametrize("protocol, null", [(2, b"$-1\r\n"), (3, b"_\r\n")])
def test_a_value_is_withheld_from_a_client_that_has_it(server, protocol, null):
    client = server.connect(protocol=protocol)
    assert client.call_raw("GETWITHETAG", "k") == null
    assert client.call_raw("GETIFNOTMATCH", "k", 0) == null
    client.call("SETWITHETAG", "k", "a")
    assert client.call_raw("GETIFNOTMATCH", "k", 1) == b"*2\r\n:1\r\n" + null
    assert client.call("GETIFNOTMATCH", "k", 2) == [1, b"a"]


def test_set_if_match_needs_the_same_etag_or_no_key(run):
    assert run("SETIFMATCH k a 7") == [8, None]
    assert run("SETIFMATCH k b 7") == [8, b"a"]
    assert run("SETIFMATCH k b 9 NOGET") == [8, None]
    assert run("GET k") == b"a"
    assert run("SETIFMATCH k b 8") == [9, None]
    run("SET k plain")
    assert run("SETIFMATCH k c 0") == [1, None]


def test_set_if_greater_stores_the_given_etag(run):
    assert run("SETIFGREATER k a 0") == [0, None]
    assert run("SETIFGREATER k b 0") == [0, b"a"]
    assert run("SETIFGREATER k b 7") == [7, None]
    assert run("SETIFGREATER k c 7") == [7, b"b"]
    assert run("SETIFGREATER k c 3 NOGET") == [7, None]
    assert run("GETWITHETAG k") == [7, b"b"]


def test_conditional_sets_keep_the_ttl_unless_given_one(run):
    assert run("SETIFMATCH k a 0 EX 1000") == [1, None]
    assert run("SETIFMATCH k b 1") == [2, None]
    assert run("SETIFGREATER k c 5") == [5, None]
    assert run("SETIFGREATER k d 5 EX 5000") == [5, b"c"]
    assert 900 < run("TTL k") <= 1000
    assert run("SETIFGREATER k d 6 NOGET PX 5000000") == [6, None]
    assert 4900 < run("TTL k") <= 5000


def test_delete_if_greater(run):
    run("SETIFGREATER k a 5")
    assert [run(f"DELIFGREATER k {etag}") for etag in (4, 5, 6, 7)] == [0, 0, 1, 0]
    assert run("EXISTS k") == 0


def test_rename_gives_the_destination_its_own_next_etag_or_none(run):
    run("SETIFGREATER a first 50")
    run("SETIFGREATER b second 7")
    assert run("RENAMENX a b WITHETAG") == 0
    assert run("RENAME a b WITHETAG") == "OK"
    assert run("GETWITHETAG b") == [8, b"first"]
    assert run("RENAMENX b c WITHETAG") == 1
    assert run("GETWITHETAG c") == [1, b"first"]
    run("SETWITHETAG d other")
    assert run("RENAME c d") == "OK"
    assert run("GETWITHETAG d") == [0, b"first"]


def test_replacing_a_value_removes_its_etag(run):
    run("SETWITHETAG other 2")
    for line in ["SET k 2", "SET k 2 KEEPTTL", "SETEX k 1000 2", "GETSET k 2", "MSET k 2 x y",
                 "BITOP OR k other", "COPY other k REPLACE"]:
        assert run("SETWITHETAG k 1") == 1
        run(line)
        assert run("GETWITHETAG k") == [0, b"2"], line


@pytest.mark.parametrize("before, after", [(5, 6), (0, 0)])
def test_a_change_in_place_adds_one_to_an_etag_that_is_there(run, before, after):
    for line in CHANGES_IN_PLACE:
        run("DEL k")
        run(f"SETIFGREATER k 1 {before}")
        assert not isinstance(run(line), Error)
        assert run("GETWITHETAG k")[0] == after, line


def test_ttl_changes_and_moves_keep_the_etag(run):
    run("SETIFGREATER k a 5")
    for line in ["EXPIRE k 1000", "PERSIST k", "GETEX k EX 1000", "GETEX k PERSIST", "MOVE k 1", "SELECT 1"]:
        assert run(line) in (1, b"a", "OK")
    assert run("GETWITHETAG k") == [5, b"a"]


def test_the_largest_etag_refuses_writes_and_loses_nothing(run):
    assert run(f"SETIFMATCH k 1 {LARGEST}") == OVERFLOW
    assert run(f"SETIFMATCH k 1 {LARGEST - 1}") == [LARGEST, None]
    run("SET other 2")
    for line in CHANGES_IN_PLACE + ["SET k 2 WITHETAG", "SETWITHETAG k 2", f"SETIFMATCH k 2 {LARGEST}",
                                    "RENAME other k WITHETAG"]:
        assert run(line) == OVERFLOW, line
    assert run("GETWITHETAG k") == [LARGEST, b"1"]
    assert run("GET other") == b"2"


def test_bad_arguments_are_refused(run):
    for form in ["GETIFNOTMATCH k", "SETIFMATCH k v", "SETIFGREATER k v", "DELIFGREATER k"]:
        for etag in [-1, "one", 1.5, LARGEST + 1]:
            assert run(f"{form} {etag}") == BAD_ETAG
    for form in ["SETWITHETAG k v", "SETIFMATCH k v 1", "SETIFGREATER k v 1"]:
        for options in ["EX", "EX 1 PX 1", "EXAT 1", "NX"]:
            assert run(f"{form} {options}") == SYNTAX
        assert run(f"{form} EX 0").startswith("ERR invalid expire time")
    assert run("DBSIZE") == 0


def test_only_strings_have_etags(run):
    run("RPUSH k a")
    for line in ["GETWITHETAG k", "GETIFNOTMATCH k 0", "SETIFMATCH k v 0", "SETIFGREATER k v 1",
                 "DELIFGREATER k 1", "RENAME k other WITHETAG"]:
        assert run(line) == WRONG_TYPE, line
    assert run("SETWITHETAG k v") == 1


def test_racing_compare_and_set_loses_no_update(server, run):
    def add_one_hundred(client):
        for _ in range(100):
            etag, value = client.call("GETWITHETAG", "k")
            while value is not None:
                etag, value = client.call("SETIFMATCH", "k", int(value) + 1, etag)

    run("SET k 0")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one_hundred, [server.connect() for _ in range(4)]))
    assert run("GETWITHETAG k") == [400, b"400"]
