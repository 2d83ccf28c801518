"""Snapshot files: those that Shoal and Redis read from each other, and those that stop the start."""

import re
import shutil
import struct
import subprocess

import pytest

import contents
from harness import ROOT, wait_for
from rdb_format import LAYOUTS, SET_LISTPACK, key, length, listpack, snapshot, string, strings

TEXT = b"\x00" + string(b"value")
WHOLE = snapshot(key(b"name", TEXT))

REFUSED = {
    "empty": (b"", "truncated"),
    "cut in a key": (WHOLE[:13], "truncated"),
    "cut before the end mark": (WHOLE[:-9], "truncated"),
    "cut in the checksum": (WHOLE[:-1], "truncated"),
    "changed byte": (WHOLE.replace(b"value", b"walue"), "checksum"),
    "other format": (b"port 6379\n" * 9, "not an RDB file"),
    "later version": (snapshot(version=13), "version 13"),
    "lying length": (snapshot(key(b"name", b"\x00" + length(2**62))), "reaches past the end"),
    "key twice": (snapshot(key(b"name", TEXT), key(b"name", TEXT)), 'key "name" in database 0: it is in the'),
    "damaged value": (snapshot(key(b"name", b"\x10" + listpack(1, 2, 1, 3))), 'key "name" .* field twice'),
    "too many databases": (snapshot(b"\xfe\x10", key(b"name", TEXT)), "database 16"),
    "stream": (snapshot(key(b"events\n", b"\x13" + bytes(10))), r'key "events\\n" .* streams'),
    "module value": (snapshot(key(b"name", b"\x07" + bytes(10))), "modules"),
    "module data": (snapshot(b"\xf7" + bytes(10)), "module"),
    "function": (snapshot(b"\xf5" + string(b"#!lua name=library")), "function"),
    "expiring fields": (snapshot(key(b"name", b"\x19" + bytes(10)), version=12), "fields expire"),
}


@pytest.fixture
def directory(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


def test_redis_loads_our_file_and_we_load_its(start_server, start_reference, directory):
    ours = start_server(directory=directory, threads=3)
    contents.fill_databases(ours)
    expected = contents.read_all(ours)
    assert ours.connect().call("SAVE") == "OK"
    assert [path.name for path in directory.iterdir()] == ["dump.rdb"]
    subprocess.run(["redis-check-rdb", directory / "dump.rdb"], check=True, capture_output=True)
    assert contents.read_all(start_server(directory=directory, threads=1)) == expected

    redis = start_reference(directory=directory)
    assert contents.read_all(redis) == expected
    assert redis.connect().call("SAVE") == "OK"
    assert contents.read_all(start_server(directory=directory, threads=2)) == expected


def test_rdbcompression_decides_whether_strings_are_compressed(start_server):
    server = start_server()
    client, text = server.connect(), b"abc" * 100
    client.call("SET", "key", text)
    for setting, plain in (("yes", False), ("no", True)):
        assert client.pipeline([["CONFIG", "SET", "rdbcompression", setting], ["SAVE"]]) == ["OK", "OK"]
        assert (text in (server.directory / "dump.rdb").read_bytes()) == plain


@pytest.mark.shoal_only
def test_etags_survive_and_redis_skips_them(start_server, start_reference, directory):
    server = start_server(directory=directory, threads=1)
    client = server.connect()
    client.call("SETIFGREATER", "tagged", "value", 2**62, "EX", 1000)
    client.call("MSET", *(word for index in range(20) for word in (index, "plain")))
    client.call("SAVE")
    client = server.restart().connect()
    assert client.call("GETWITHETAG", "tagged") == [2**62, b"value"]
    assert client.pipeline([["GETWITHETAG", index] for index in range(20)]) == [[0, b"plain"]] * 20
    subprocess.run(["redis-check-rdb", directory / "dump.rdb"], check=True, capture_output=True)
    redis = start_reference(directory=directory).connect()
    assert redis.call("GET", "tagged") == b"value"
    assert 900 < redis.call("TTL", "tagged") <= 1000


@pytest.mark.parametrize("policy, option, value", [("lru", "IDLETIME", 5000), ("lfu", "FREQ", 200)])
def test_the_use_of_keys_survives(start_server, policy, option, value):
    server = start_server("--maxmemory-policy", f"allkeys-{policy}")
    client = server.connect()
    client.call("SET", "key", "value")
    client.call("RESTORE", "key", 0, client.call("DUMP", "key"), "REPLACE", option, value)
    client.call("SAVE")
    assert server.restart().connect().call("OBJECT", option, "key") == pytest.approx(value, rel=0.02)


@pytest.mark.shoal_only
def test_the_snapshot_of_the_first_release_opens(start_server, directory):
    shutil.copy(ROOT / "tests" / "fixtures" / "snapshot-0.1.0.rdb", directory / "dump.rdb")
    server = start_server(directory=directory)
    assert contents.read_all(server) == {
        (0, b"text"): (b"hello", -1),
        (0, b"number"): (b"-70000", -1),
        (0, b"compressed"): (b"shoal " * 50, -1),
        (0, b"tagged"): (b"versioned", 4102444800000),
        (0, b"list"): ([b"a", b"2", b"a"], -1),
        (0, b"set"): ({b"a", b"2"}, -1),
        (3, b"hash"): ({b"field": b"value", b"count": b"7"}, 4102444800000),
        (15, b"sorted"): ((b"low", b"-inf", b"middle", b"1.5"), -1),
    }
    assert server.connect().call("GETWITHETAG", "tagged") == [42, b"versioned"]


@pytest.mark.shoal_only
def test_every_layout_and_opcode_loads(start_server, directory):
    layouts = {**LAYOUTS, "set listpack": SET_LISTPACK}
    (directory / "dump.rdb").write_bytes(snapshot(
        b"\xfa" + strings(b"redis-ver", b"7.4.0"), b"\xfe\x00\xfb\x20\x02\xf4\x01\x02\x00",
        *(key(name.encode(), value) for name, (value, _) in layouts.items()),
        b"\xfe\x03\xfd" + struct.pack("<i", 2**31 - 1) + b"\xf8\x05" + key(b"seconds", TEXT),
        b"\xfc" + struct.pack("<q", 2**50) + b"\xf9\x05" + key(b"millis", TEXT),
        b"\xfc" + struct.pack("<q", 1) + key(b"expired", TEXT),
        key(b"empty", b"\x01\x00"), key(b"lasting", TEXT), version=12))
    server = start_server(directory=directory)
    assert contents.read_all(server) == {
        **{(0, name.encode()): (expected, -1) for name, (_, expected) in layouts.items()},
        (3, b"seconds"): (b"value", (2**31 - 1) * 1000),
        (3, b"millis"): (b"value", 2**50),
        (3, b"lasting"): (b"value", -1),
    }
    info = server.connect().info("persistence")
    assert (info["rdb_last_load_keys_loaded"], info["rdb_last_load_keys_expired"]) == (len(layouts) + 3, 1)
    assert info["rdb_changes_since_last_save"] == 0


@pytest.mark.parametrize("data", [snapshot(key(b"name", TEXT), version=1), WHOLE[:-8] + bytes(8)],
                         ids=["version 1", "rdbchecksum no"])
def test_a_file_with_no_checksum_loads(start_server, directory, data):
    (directory / "dump.rdb").write_bytes(data)
    assert start_server(directory=directory).connect().call("GET", "name") == b"value"


@pytest.mark.shoal_only
@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_stops_the_start_and_is_left_alone(start_server, directory, name):
    data, cause = REFUSED[name]
    (directory / "dump.rdb").write_bytes(data)
    server = start_server("--save", "1 0", directory=directory, wait=False)
    assert server.wait_for_exit() == 1
    server.wait_for_log(f"dump.rdb.*{cause}")
    assert (directory / "dump.rdb").read_bytes() == data


def write_many_keys(directory, count, value):
    """With no checksum, which Python is slow to work out."""
    keys = b"".join(key(b"key:%d" % index, b"\x00" + string(value)) for index in range(count))
    (directory / "dump.rdb").write_bytes(snapshot(keys, version=4))


def connect_early(server):
    def attempt():
        try:
            return server.connect()
        except ConnectionError:
            return None

    return wait_for(attempt)


def test_clients_get_loading_until_every_key_is_there(start_server, directory):
    write_many_keys(directory, 100_000, b"v" * 40)

    def saw_loading():
        server = start_server(directory=directory, wait=False)
        client = connect_early(server)
        replies = [client.call("DBSIZE")]
        while replies[-1] != 100_000:
            assert replies[-1] == "LOADING Redis is loading the dataset in memory"
            replies.append(client.call("DBSIZE"))
        server.stop()
        return len(replies) > 1

    wait_for(saw_loading)


def test_a_stop_during_the_load_leaves_the_file_whole(start_server, directory):
    write_many_keys(directory, 100_000, b"v" * 40)
    server = start_server("--save", "1000 1", directory=directory, wait=False)
    connect_early(server).call("PING")
    server.stop()
    assert start_server(directory=directory).connect().call("DBSIZE") == 100_000


@pytest.mark.shoal_only
def test_a_file_larger_than_maxmemory_is_evicted_down_as_it_loads(start_server, directory):
    write_many_keys(directory, 40_000, b"v" * 1000)
    limit = 16 << 20
    server = start_server("--maxmemory", limit, "--maxmemory-policy", "allkeys-lru", directory=directory)
    # One reply has both counts, since eviction may go on after the load.
    info = server.connect().info("keyspace", "stats")
    kept = int(re.match(r"keys=(\d+)", info["db0"])[1])
    assert 5000 < kept < limit / 1000
    assert kept + info["evicted_keys"] == 40_000
