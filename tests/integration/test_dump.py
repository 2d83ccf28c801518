"""DUMP and RESTORE, with known payloads, damaged ones, and a real Redis on the other side."""

import random
import struct

import pytest

import contents
from harness import Error
from rdb_format import (LAYOUTS, SET_LISTPACK, intset, length, listpack, payload, string, strings, ziplist,
                        zipmap)

BAD_FOOTER = Error("ERR DUMP payload version or checksum are wrong")
BAD_DATA = Error("ERR Bad data format")
TEN = b"\x00\xc0\n\n\x00n\x9fWE\x0e\xaec\xbb"

DAMAGED = {
    "no value": b"",
    "unknown type": b"\x08" + string(b"a"),
    "opcode for a type": b"\xfe\x00",
    "stream": b"\x13\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00",
    "module value": b"\x07\x81" + bytes(9),
    "hash whose fields expire": b"\x18" + bytes(8) + b"\x01\x00" + strings(b"f", b"v"),
    "bytes after the value": b"\x00" + string(b"a") + b"b",
    "unknown length encoding": b"\x00\x82" + bytes(8),
    "unknown string encoding": b"\x00\xc4" + bytes(8),
    "integer for a count": b"\x01\xc0\x01" + string(b"a"),
    "string of 2^64 - 1 bytes": b"\x00" + length(2**64 - 1) + b"a",
    "list of 2^40 elements": b"\x01" + length(2**40) + string(b"a"),
    "compressed to a billionth": b"\x00\xc3\x02" + length(2**31) + b"\x00a",
    "compressed from nothing": b"\x00\xc3\x00\x00",
    "compressed and too short": b"\x00\xc3\x02\x09\x00a",
    "compressed and too long": b"\x00\xc3\x03\x01\x01ab",
    "compressed with a reference before its start": b"\x00\xc3\x02\x03\x20\x05",
    "member twice": b"\x02\x02" + string(b"1") + b"\xc0\x01",
    "member twice in a listpack": b"\x14" + listpack(b"1", 1),
    "member twice in an intset": b"\x0b" + intset(2, 1, 1),
    "field twice": b"\x04\x02" + strings(b"f", b"1", b"f", b"2"),
    "field twice in a zipmap": b"\x09" + zipmap((b"f", b"1"), (b"f", b"2")),
    "scored member twice": b"\x11" + listpack(b"m", 1, b"m", 2),
    "binary NaN": b"\x05\x01\x01m" + struct.pack("<d", float("nan")),
    "marked NaN": b"\x03\x01\x01m\xfd",
    "packed NaN": b"\x11" + listpack(b"m", b"nan"),
    "word for a score": b"\x0c" + ziplist(b"m", b"word"),
    "half a pair": b"\x10" + listpack(b"f", b"v", b"g"),
    "miscounted listpack": b"\x14" + listpack(1, 2, count=3),
    "miscounted ziplist": b"\x0a" + ziplist(1, 2, count=1),
    "wrong size after a listpack element": b"\x14" + listpack(1).replace(b"\x01\x01\xff", b"\x01\x02\xff"),
    "unsorted intset": b"\x0b" + intset(2, 2, 1),
    "intset of 3-byte numbers": b"\x0b" + intset(3, 1),
    "unknown kind of list node": b"\x12\x01\x03" + listpack(1),
    **{f"empty type {kind}": bytes([kind, 0]) for kind in (1, 2, 3, 4, 5, 14, 18)},
    **{f"empty type {kind}": bytes([kind]) + ziplist() for kind in (10, 12, 13)},
    **{f"empty type {kind}": bytes([kind]) + listpack() for kind in (16, 17, 20)},
    "empty intset": b"\x0b" + intset(2),
    "empty zipmap": b"\x09" + zipmap(),
    "list of empty nodes": b"\x12\x01\x02" + listpack(),
}


@pytest.fixture
def client(start_server):
    return start_server().connect()


def test_known_payloads(client):
    client.call("SET", "mykey", 10)
    assert client.call("DUMP", "mykey") == TEN
    assert client.call("DUMP", "missing") is None
    version_six = b"\x00\x15hello, dumping world!\x06\x00E\xa0Z\x82\xd8r\xc1\xde"
    assert client.call("RESTORE", "six", 0, version_six) == "OK"
    assert client.call("GET", "six") == b"hello, dumping world!"


@pytest.mark.shoal_only
def test_payloads_of_later_redis_versions_restore(client):
    assert client.call("RESTORE", "eleven", 0, b"\x00\x0evallllllllllll\x0b\x00|\xeb\xe2|\xd2.\xfa7") == "OK"
    assert client.call("GET", "eleven") == b"vallllllllllll"
    value, members = SET_LISTPACK
    assert client.call("RESTORE", "twelve", 0, payload(value, 12)) == "OK"
    assert contents.read(client, "twelve") == members


def test_every_layout_restores(client):
    for name, (value, expected) in LAYOUTS.items():
        assert client.call("RESTORE", name, 0, payload(value)) == "OK", name
        assert contents.read(client, name) == expected, name


def test_values_travel_to_redis_and_back(client, reference):
    redis = reference.connect()
    for name in contents.fill(client):
        original = contents.read(client, name)
        assert redis.call("RESTORE", name, 0, client.call("DUMP", name)) == "OK"
        assert contents.read(redis, name) == original
        assert client.call("RESTORE", "back", 0, redis.call("DUMP", name), "REPLACE") == "OK"
        assert contents.read(client, "back") == original


def test_a_wrong_footer_is_refused(client):
    wrong = [b"", b"plain text, long enough", TEN[:-1] + b"?", TEN[:-8] + bytes(8), payload(b"\x00\x00", 13)]
    assert [client.call("RESTORE", "key", 0, each) for each in wrong] == [BAD_FOOTER] * len(wrong)


@pytest.mark.shoal_only
def test_damage_under_a_right_checksum_is_refused_and_the_old_value_stays(client):
    client.call("SET", "key", "old")
    for name, value in DAMAGED.items():
        assert client.call("RESTORE", "key", 0, payload(value), "REPLACE") == BAD_DATA, name
    assert client.call("GET", "key") == b"old"


@pytest.mark.shoal_only
def test_a_mutated_payload_is_refused_or_gives_a_value_that_redis_accepts(client, start_reference):
    redis = start_reference("--sanitize-dump-payload", "yes").connect()
    choose = random.Random(7)
    values = [value for value, _ in LAYOUTS.values() if len(value) < 200]
    values += [b"\x14" + listpack(b"a", 300, -70000, 2**40), b"\x09" + zipmap((b"f", b"v"), (b"g", b"w"))]
    outcomes = set()
    for _ in range(2000):
        value = bytearray(choose.choice(values))
        for _ in range(choose.randint(1, 2)):
            start = choose.randrange(len(value))
            byte = choose.choice([0, 1, 0x7F, 0x80, 0xC3, 0xFE, 0xFF, choose.randrange(256)])
            value[start:start + choose.choice([0, 1, 1, 1, 2])] = [byte]
        reply = client.call("RESTORE", "key", 0, payload(bytes(value)), "REPLACE")
        outcomes.add(reply)
        if reply == "OK":
            assert redis.call("RESTORE", "key", 0, client.call("DUMP", "key"), "REPLACE") == "OK", value
    assert outcomes == {"OK", BAD_DATA}


def test_restore_checks_its_arguments_as_redis_does(client, reference):
    script = [
        ["SET", "busy", 1], ["RESTORE", "busy", "x", "text"], ["RESTORE", "busy", 0, TEN, "bad"],
        ["RESTORE", "new", "x", "text"], ["RESTORE", "new", -1, "text"],
        *(["RESTORE", "new", 0, TEN, *options.split()] for options in (
            "IDLETIME", "IDLETIME -1", "IDLETIME x", "FREQ 256", "FREQ -1", "FREQ x", "FREQ 1 IDLETIME 1",
            "IDLETIME 1 FREQ 1", "freq 1 freq 2 absttl")),
        ["PTTL", "new"],
        ["RESTORE", "new", 2**63 - 1, TEN, "ABSTTL", "REPLACE"], ["PEXPIRETIME", "new"],
        ["RESTORE", "new", 0, TEN, "REPLACE"], ["PTTL", "new"],
        ["RESTORE", "new", 1, TEN, "ABSTTL", "REPLACE"], ["EXISTS", "new"],
    ]
    assert client.pipeline(script) == reference.connect().pipeline(script)


def test_restore_sets_the_ttl_idle_time_and_frequency(client):
    assert client.call("RESTORE", "idle", 500_000, TEN, "IDLETIME", 1000) == "OK"
    assert 1000 <= client.call("OBJECT", "IDLETIME", "idle") < 1100
    assert 400_000 < client.call("PTTL", "idle") <= 500_000
    client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu")
    assert client.call("RESTORE", "frequent", 0, TEN, "FREQ", 100) == "OK"
    assert client.call("OBJECT", "FREQ", "frequent") in (99, 100)


@pytest.mark.shoal_only
def test_a_ttl_that_overflows_is_refused(client):
    client.call("SET", "key", "old")
    reply = client.call("RESTORE", "key", 2**63 - 1, TEN, "REPLACE")
    assert reply == Error("ERR invalid expire time in 'restore' command")
    assert client.call("GET", "key") == b"old"
