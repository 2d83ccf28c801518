"""When snapshots are taken, what they hold while writes go on, and what happens when one fails."""

import itertools
import os
import random
import resource
import shutil
import signal
import time

import pytest

from harness import Error, race, wait_for

STARTED = "Background saving started"
WITH_SAVE_POINTS = ("--save", "3600 1")


def wait_for_save(client):
    """Returns its status."""
    wait_for(lambda: client.info("persistence")["rdb_bgsave_in_progress"] == 0)
    return client.info("persistence")["rdb_last_bgsave_status"]


def fill(client, count):
    noise = random.Random(1).randbytes
    for start in range(0, count, 1000):
        client.call("MSET", *(word for index in range(start, start + 1000) for word in (index, noise(100))))


def fill_the_disk(server, room=20_000):
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))


def clear_the_disk(server):
    fill_the_disk(server, resource.RLIM_INFINITY)


def test_save_updates_lastsave_and_the_count_of_changes(start_server):
    client = start_server().connect()
    client.call("MSET", "a", 1, "b", 2, "c", 3)
    assert client.info("persistence")["rdb_changes_since_last_save"] == 3
    started = client.call("LASTSAVE")
    wait_for(lambda: int(time.time()) > started)
    assert client.pipeline([["SAVE"], ["SET", "d", 4]]) == ["OK", "OK"]
    info = client.info("persistence")
    assert (info["rdb_changes_since_last_save"], info["rdb_saves"]) == (1, 1)
    assert info["rdb_last_save_time"] == client.call("LASTSAVE") > started


def test_bgsave_holds_the_moment_of_the_command(server):
    client = server.connect()
    fill(client, 5000)
    client.call("RPUSH", "list", "before")
    before = client.call("GET", 1)
    replies = client.pipeline([["BGSAVE"], ["SET", 1, "after"], ["DEL", 2], ["RPUSH", "list", "after"],
                               ["SET", "new", 1], ["SWAPDB", 0, 1], ["SELECT", 1], ["FLUSHDB"]])
    assert replies[0] == STARTED
    assert wait_for_save(client) == "ok"
    client = server.restart().connect()
    assert client.pipeline([["DBSIZE"], ["GET", 1], ["EXISTS", 2], ["LRANGE", "list", 0, -1]]) == [
        5001, before, 1, [b"before"]]


def test_only_one_save_runs_at_a_time(start_server):
    client = start_server().connect()
    fill(client, 5000)
    busy = Error("ERR Background save already in progress")

    def overlapped():
        wait_for_save(client)
        return client.pipeline([["BGSAVE", "SCHEDULE"], ["BGSAVE"], ["SAVE"]]) == [STARTED, busy, busy]

    wait_for(overlapped)
    assert client.call("BGSAVE", "now") == Error("ERR syntax error")


def test_bgsave_in_a_transaction_waits_for_its_end(start_server):
    server = start_server()
    client = server.connect()
    replies = client.pipeline([["MULTI"], ["SET", "a", 1], ["BGSAVE"], ["SET", "b", 2], ["EXEC"]])
    assert replies[-1] == ["OK", "Background saving scheduled", "OK"]
    wait_for((server.directory / "dump.rdb").exists)
    assert server.restart().connect().call("MGET", "a", "b") == [b"1", b"2"]


def test_a_snapshot_among_racing_writers_holds_their_invariants(start_server, start_reference, tmp_path):
    server = start_server()
    client = server.connect()
    fill(client, 20_000)
    twins, accounts = [f"twin:{n}" for n in range(16)], [f"account:{n}" for n in range(16)]
    client.call("MSET", "token:0", "here", *(word for name in twins + accounts for word in (name, 100)))
    setter, renamer, banker = server.connect(), server.connect(), server.connect()
    versions, steps = itertools.count(), itertools.count()

    def set_twins():
        version = next(versions)
        setter.call("MSET", *(word for name in twins for word in (name, version)))

    def pass_token():
        step = next(steps)
        assert renamer.call("RENAME", f"token:{step}", f"token:{step + 1}") == "OK"

    def transfer():
        payer, payee = random.sample(accounts, 2)
        banker.pipeline([["MULTI"], ["DECRBY", payer, 7], ["INCRBY", payee, 7], ["EXEC"]])

    def save_copies():
        for copy in range(3):
            assert client.call("BGSAVE") == STARTED
            assert wait_for_save(client) == "ok"
            shutil.copytree(server.directory, tmp_path / f"copy{copy}")

    race([save_copies], background=[set_twins, pass_token, transfer])
    for copy in range(3):
        redis = start_reference(directory=tmp_path / f"copy{copy}").connect()
        assert redis.call("DBSIZE") == 20_000 + 33
        assert len(set(redis.call("MGET", *twins))) == 1
        assert len(redis.call("KEYS", "token:*")) == 1
        assert sum(map(int, redis.call("MGET", *accounts))) == 1600


def test_a_save_point_needs_both_its_time_and_its_changes(start_server):
    server = start_server("--save", "3600 1 1 3")
    client = server.connect()
    client.call("MSET", "a", 1, "b", 2)
    started = client.call("LASTSAVE")
    wait_for(lambda: int(time.time()) > started + 2)
    assert not (server.directory / "dump.rdb").exists()
    client.call("SET", "c", 3)
    wait_for((server.directory / "dump.rdb").exists)
    server.kill()
    assert start_server(directory=server.directory).connect().call("DBSIZE") == 3


@pytest.mark.parametrize("flags, words, kept", [
    (WITH_SAVE_POINTS, None, 1), (WITH_SAVE_POINTS, [], 1), (WITH_SAVE_POINTS, ["NOSAVE"], 0),
    ((), None, 0), ((), ["SAVE"], 1)])
def test_a_stop_saves_if_there_are_save_points_or_it_is_told_to(start_server, flags, words, kept):
    server = start_server(*flags, "--dbfilename", "named.rdb")
    client = server.connect()
    client.call("SET", "key", "value")
    server.process.terminate() if words is None else client.send("SHUTDOWN", *words)
    assert server.wait_for_exit() == 0
    assert (server.directory / "named.rdb").exists() == bool(kept)
    assert server.start().connect().call("DBSIZE") == kept


def test_a_stop_during_bgsave_keeps_the_later_writes(start_server):
    server = start_server(*WITH_SAVE_POINTS)
    client = server.connect()
    fill(client, 10_000)
    assert client.pipeline([["BGSAVE"], ["SET", "late", 1]]) == [STARTED, "OK"]
    assert server.restart().connect().call("DBSIZE") == 10_001


@pytest.mark.parametrize("flags, left", [(WITH_SAVE_POINTS, 0), ((), 5000)])
def test_flushall_empties_the_snapshot_if_there_are_save_points(start_server, flags, left):
    server = start_server(*flags)
    client = server.connect()
    fill(client, 5000)
    replies = client.pipeline([["SAVE"], ["BGSAVE"], ["FLUSHALL"], ["SET", "later", 1]])
    assert replies == ["OK", STARTED, "OK", "OK"]
    client.send("SHUTDOWN", "NOSAVE")
    assert server.wait_for_exit() == 0
    assert server.start().connect().call("DBSIZE") == left


@pytest.mark.shoal_only
def test_a_stop_in_a_busy_script_still_empties_a_flushed_snapshot_and_removes_the_pidfile(start_server):
    server = start_server(*WITH_SAVE_POINTS, "--busy-reply-threshold", 10, "--pidfile", "pid", threads=1)
    saver, runner, admin = (server.connect() for _ in range(3))
    fill(saver, 5000)
    assert [each.call("SAVE") for each in (admin, runner, saver)] == ["OK"] * 3
    # Both commands arrive in one turn, so the empty file has to wait for a save that the script holds up.
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.pid, os.WUNTRACED)
    saver.send("SAVE")
    runner.send("EVAL", "redis.call('flushall') redis.log(redis.LOG_WARNING, 'flushed') while 1 do end", 0)
    server.process.send_signal(signal.SIGCONT)
    server.wait_for_log("flushed")
    wait_for(lambda: admin.call("PING").startswith("BUSY"))
    admin.send("SHUTDOWN", "NOSAVE")
    assert server.wait_for_exit() == 0
    assert start_server(directory=server.directory).connect().call("DBSIZE") == 0
    assert not (server.directory / "pid").exists()


def test_a_kill_during_a_save_leaves_a_whole_snapshot(start_server):
    server = start_server()
    client = server.connect()
    client.pipeline([["SET", "first", 1], ["SAVE"]])
    fill(client, 20_000)
    assert client.call("BGSAVE") == STARTED
    server.kill()
    assert start_server(directory=server.directory).connect().call("DBSIZE") in (1, 20_001)


@pytest.mark.shoal_only
def test_a_full_disk_keeps_the_last_snapshot_and_stops_writes_until_a_save_works(start_server):
    server = start_server(*WITH_SAVE_POINTS)
    client = server.connect()
    client.pipeline([["SET", "first", 1], ["SAVE"]])
    last = (server.directory / "dump.rdb").read_bytes()
    fill(client, 5000)
    fill_the_disk(server)

    assert client.call("SAVE").startswith("ERR")
    assert client.call("SET", "key", 1) == "OK"
    assert client.call("BGSAVE") == STARTED
    assert wait_for_save(client) == "err"
    server.wait_for_log("File too large")
    assert {path.name: path.read_bytes() for path in server.directory.iterdir()} == {"dump.rdb": last}
    assert client.call("SET", "key", 2).startswith("MISCONF ")
    assert client.call("GET", "key") == b"1"

    client.call("CONFIG", "SET", "stop-writes-on-bgsave-error", "no")
    assert client.call("SET", "key", 3) == "OK"
    client.call("CONFIG", "SET", "stop-writes-on-bgsave-error", "yes")
    assert client.call("SET", "key", 4).startswith("MISCONF ")
    clear_the_disk(server)
    wait_for(lambda: client.call("SAVE") == "OK")
    assert client.call("SET", "key", 5) == "OK"


@pytest.mark.shoal_only
def test_the_server_keeps_serving_if_the_save_at_shutdown_fails(start_server):
    server = start_server(*WITH_SAVE_POINTS)
    client = server.connect()
    fill(client, 5000)
    fill_the_disk(server)
    server.process.send_signal(signal.SIGTERM)
    server.wait_for_log("File too large")
    assert client.call("SHUTDOWN") == Error("ERR Errors trying to SHUTDOWN. Check logs.")
    assert client.call("SET", "key", 1) == "OK"
    clear_the_disk(server)
    assert server.restart().connect().call("DBSIZE") == 5001
