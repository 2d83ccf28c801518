"""INFO, CLIENT, SLOWLOG, LATENCY and MONITOR."""

import re

import pytest
from harness import NULL_ARRAY, Error, encode, wait_for

pytestmark = pytest.mark.shoal_only


@pytest.fixture
def server(start_server):
    return start_server()


def fields(text, separator=","):
    return dict(field.split("=", 1) for field in text.split(separator))


def listed(client, *filters):
    lines = client.call("CLIENT", "LIST", *filters).decode().splitlines()
    return {int(row["id"]): row for row in (fields(line, " ") for line in lines)}


def slow_commands(client):
    return [b" ".join(entry[3]).decode() for entry in reversed(client.call("SLOWLOG", "GET", -1))]


def test_info_has_the_sections_of_redis_and_shards(client, reference):
    for choice in ([], ["all"], ["default", "commandstats"], ["CPU", "cpu", "stats"]):
        ours, theirs = (re.findall(rb"# (\w+)", each.call("INFO", *choice))
                        for each in (client, reference.connect()))
        assert [title for title in ours if title != b"Shards"] == theirs
    assert client.info("shards")["shards"] == 4


def test_info_counts_exactly_across_workers_until_reset(server, client):
    for number in range(4):
        writer = server.connect()
        writer.pipeline([("SET", f"{number}:{index}", "v", "EX", 1000) for index in range(1000)])
        writer.pipeline([("MGET", f"{number}:{index}", "absent") for index in range(100)])
        writer.pipeline([("LPUSH", f"{number}:0", "v"), ("GET",), ("NOSUCH",)])
    info = client.info("all")
    assert fields(info["cmdstat_set"])["calls"] == "4000" and int(fields(info["cmdstat_set"])["usec"]) > 0
    assert fields(info["cmdstat_mget"])["calls"] == "400"
    assert fields(info["cmdstat_lpush"])["failed_calls"] == "4"
    assert fields(info["cmdstat_get"])["rejected_calls"] == "4"
    assert (info["errorstat_ERR"], info["errorstat_WRONGTYPE"]) == ("count=8", "count=4")
    assert (info["keyspace_hits"], info["keyspace_misses"], info["total_error_replies"]) == (400, 400, 12)
    assert re.fullmatch(r"keys=4000,expires=4000,avg_ttl=\d{6,7}", info["db0"])
    assert sum(int(fields(info[f"shard{index}"])["keys"]) for index in range(4)) == 4000
    assert float(info["shard_key_skew"]) < 1.2

    assert client.call("CONFIG", "RESETSTAT") == "OK"
    info = client.info("all")
    assert [name for name in info if "stat_" in name] == ["cmdstat_config|resetstat"]
    assert info["total_commands_processed"] == 1
    assert info["keyspace_hits"] == info["total_connections_received"] == 0


def test_the_rate_rises_under_load_and_falls_to_nothing(client):
    def rate_after_burst():
        client.pipeline([("GET", "key")] * 500)
        return client.info("stats")["instantaneous_ops_per_sec"]

    wait_for(lambda: rate_after_burst() >= 500)
    wait_for(lambda: client.info("stats")["instantaneous_ops_per_sec"] < 500)


def test_one_hash_tag_shows_as_skew(client):
    client.pipeline([("SET", f"{{tag}}{index}", "v") for index in range(10)])
    assert client.info("shards")["shard_key_skew"] == "4.00"


def test_error_codes_are_bounded_and_stay_text(start_server):
    client = start_server(threads=1).connect()
    client.pipeline([("EVAL", "return {err=ARGV[1]}", 0, f'A:"#{index} x') for index in range(300)])
    errors = client.info("errorstats")
    assert len(errors) == 129
    assert errors["errorstat_A___0"] == "count=1" and errors["errorstat_OTHER"] == "count=172"


def test_client_list_has_the_fields_of_redis_and_each_state(server, client, reference):
    expected = list(fields(reference.connect().call("CLIENT", "INFO").decode().strip(), " "))
    others = [server.connect(3) for _ in range(4)]
    subscriber, queueing, blocked, named = (other.call("CLIENT", "ID") for other in others)
    others[0].call("PSUBSCRIBE", "*")
    others[1].pipeline([("MULTI",), ("GET", "key")])
    others[2].send("BLPOP", "list", 0)
    others[3].pipeline([("SELECT", 3), ("CLIENT", "SETNAME", "n"), ("CLIENT", "SETINFO", "lib-name", "lib")])
    assert isinstance(others[3].call("CLIENT", "SETINFO", "lib-ver", "1 flags=O"), Error)
    wait_for(lambda: client.info("clients")["blocked_clients"] == 1)

    rows = listed(client)
    assert list(rows[named]) == expected + ["lib-name", "lib-ver", "worker"]
    assert rows[subscriber].items() >= {"flags": "P", "psub": "1", "resp": "3"}.items()
    assert rows[queueing].items() >= {"flags": "x", "multi": "1"}.items()
    assert rows[blocked].items() >= {"flags": "b", "cmd": "blpop"}.items()
    assert rows[named].items() >= {"db": "3", "name": "n", "lib-name": "lib", "lib-ver": "",
                                   "user": "default", "laddr": f"127.0.0.1:{server.port}"}.items()
    assert list(listed(client, "TYPE", "pubsub")) == [subscriber]
    assert list(listed(client, "ID", named, 9999, blocked)) == [named, blocked]


def test_a_killed_client_is_given_no_element(server, client):
    victim = server.connect()
    victim_id = victim.call("CLIENT", "ID")
    victim.send("BLPOP", "list", 0)
    wait_for(lambda: client.info("clients")["blocked_clients"] == 1)
    replies = client.pipeline([("CLIENT", "KILL", "ID", victim_id), ("RPUSH", "list", "v"), ("LLEN", "list")])
    assert replies == [1, 1, 1]
    assert victim.read_until_closed() == b""


def test_a_client_that_kills_itself_gets_that_reply_and_no_more(client):
    own_id = client.call("CLIENT", "ID")
    assert client.call("CLIENT", "KILL", "ID", own_id) == 0
    client.send_raw(encode("CLIENT", "KILL", "ID", own_id, "SKIPME", "no") + encode("PING"))
    assert client.read_until_closed() == b":1\r\n"


def test_unblock_ends_a_wait_either_way(server, client):
    waiting = server.connect()
    waiting_id = waiting.call("CLIENT", "ID")
    unblocked = Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
    for reason, reply in [("TIMEOUT", NULL_ARRAY), ("ERROR", unblocked)]:
        assert client.call("CLIENT", "UNBLOCK", waiting_id, reason) == 0
        waiting.send("BLPOP", "list", 0)
        wait_for(lambda: client.call("CLIENT", "UNBLOCK", waiting_id, reason) == 1)
        assert waiting.read() == reply


def test_a_write_pause_holds_writes_until_it_is_lifted(server, client):
    writer = server.connect()
    for milliseconds in (600_000, 0):
        assert client.call("CLIENT", "PAUSE", milliseconds, "WRITE") == "OK"
    writer.send("SET", "key", "v")
    wait_for(lambda: client.info("clients")["blocked_clients"] == 1)
    assert client.call("GET", "key") is None
    assert client.call("CLIENT", "UNPAUSE") == "OK"
    assert writer.read() == "OK"


def test_a_full_pause_lasts_its_time(client):
    times = client.pipeline([("TIME",), ("CLIENT", "PAUSE", 100), ("TIME",)])[::2]
    before, after = (int(seconds) * 1000 + int(micros) // 1000 for seconds, micros in times)
    assert after - before >= 100


def test_replies_can_be_skipped_and_turned_off(client):
    lines = ["CLIENT REPLY SKIP", "INCR n", "INCR n", "CLIENT REPLY OFF", "INCR n", "CLIENT REPLY SKIP",
             "INCR n", "INCR n", "CLIENT REPLY ON", "INCR n"]
    client.send_raw(b"".join(encode(*line.split()) for line in lines))
    assert [client.read() for _ in range(3)] == [2, "OK", 6]


@pytest.mark.parametrize("command", [("MGET", *range(100_000)), ("SADD", "set", *range(100_000))],
                         ids=lambda command: command[0])
def test_the_slow_log_catches_one_slow_call_among_many_quick_ones(client, command):
    client.call("CONFIG", "SET", "slowlog-log-slower-than", 1000, "slowlog-max-len", 10_000)
    client.pipeline([(*command[:2], "v")] * 3000 + [command])
    assert any(line.startswith(command[0]) and " more " in line for line in slow_commands(client))


def test_a_threshold_of_zero_logs_every_command_up_to_the_length(client):
    client.pipeline([("GET", "key")] * 2000)
    client.pipeline([("CLIENT", "SETNAME", "me"), ("CONFIG", "SET", "slowlog-log-slower-than", 0)])
    # Shards log side by side, so commands with different keys are in order only if they are sent apart.
    client.pipeline([("GET", "key")] * 50)
    client.pipeline([("DEL", "a", "b")] * 50)
    assert slow_commands(client)[-100:] == ["GET key"] * 50 + ["DEL a b"] * 50
    client.pipeline([("GET", "key")] * 50)
    client.call("SADD", "s", "x" * 130, *range(40))
    newest, older = client.call("SLOWLOG", "GET", 2)
    assert newest[0] == older[0] + 1 and newest[5] == b"me"
    assert newest[3][2] == b"x" * 128 + b"... (2 more bytes)"
    assert newest[3][31:] == [b"... (12 more arguments)"]
    assert client.call("SLOWLOG", "LEN") == 128
    assert client.pipeline([("SLOWLOG", "RESET"), ("SLOWLOG", "LEN")]) == ["OK", 1]


def test_a_lower_length_trims_the_slow_log_at_once(start_server):
    client = start_server("--slowlog-log-slower-than", 0).connect()
    client.pipeline([("ECHO", index) for index in range(5)])
    assert client.call("CONFIG", "SET", "slowlog-log-slower-than", 10**9, "slowlog-max-len", 2) == "OK"
    assert slow_commands(client) == ["ECHO 3", "ECHO 4"]


def test_passwords_reach_neither_the_slow_log_nor_a_monitor(start_server, free_port):
    server = start_server("--slowlog-log-slower-than", 0)
    client, monitor = server.connect(), server.connect()
    monitor.call("MONITOR")
    migrate = f"MIGRATE 127.0.0.1 {free_port()} absent 0 100"
    for line in ["AUTH hunter2", "AUTH user hunter2", "HELLO 2 AUTH user hunter2",
                 "HELLO 2 SETNAME auth AUTH user hunter2", f"{migrate} AUTH hunter2",
                 f"{migrate} COPY auth2 user hunter2", "ACL SETUSER user on >hunter2",
                 "ACL DRYRUN default AUTH hunter2", "CONFIG SET timeout 0 masterauth hunter2",
                 "CONFIG SET requirepass hunter2", "ECHO end"]:
        client.call(*line.split())
    shown = [monitor.read()]
    while not shown[-1].endswith('"end"'):
        shown.append(monitor.read())
    logged = slow_commands(client)
    assert "CONFIG SET requirepass (redacted)" in logged and sum("MIGRATE" in line for line in shown) == 2
    assert not [line for line in shown + logged if "hunter2" in line]


def test_a_monitor_sees_every_command_in_order_until_reset(server, client):
    client.pipeline([("GET", "key")] * 2000)
    monitor = server.connect()
    assert monitor.call("MONITOR") == "OK"
    lines = [f"GET {index}" for index in range(50)] + ["MSET a 1 b 2", "PING", "MULTI", "INCR n", "EXEC"]
    client.pipeline([*map(str.split, lines), ("CONFIG", "GET", "port"), ("SELECT", 2), ("ECHO", 'a"\r\n+b'),
                     ("EVAL", "redis.call('ping')", 0)])
    shown = [re.fullmatch(r"\d+\.\d{6} \[(\d) (\S+)\] (.*)", monitor.read()).groups()
             for _ in range(len(lines) + 4)]
    assert [words.replace('"', "") for _, _, words in shown[:-4]] == lines
    assert shown[-3] == ("2", "%s:%d" % client.socket.getsockname(), r'"ECHO" "a\"\r\n+b"')
    assert shown[-2][2].startswith('"EVAL"') and shown[-1] == ("2", "lua", '"ping"')
    assert monitor.call("RESET") == "RESET"
    client.call("GET", "key")
    assert monitor.call("PING") == "PONG"


def test_latency_histograms_are_cumulative_and_follow_the_setting(start_server):
    client = start_server(threads=1).connect(3)
    client.pipeline([("GET", "key")] * 5000 + [("CONFIG", "GET", "port")] * 3)
    histograms = client.call("LATENCY", "HISTOGRAM", "GET", "config")
    assert histograms.keys() == {b"get", b"config|get"} and histograms[b"config|get"][b"calls"] == 3
    counts = list(histograms[b"get"][b"histogram_usec"].values())
    assert counts == sorted(counts) and 4800 <= counts[-1] == histograms[b"get"][b"calls"] <= 5000
    percentiles = fields(client.info("latencystats")["latency_percentiles_usec_get"])
    assert 0 < float(percentiles["p50"]) <= float(percentiles["p99"]) <= float(percentiles["p99.9"])
    client.pipeline([("CONFIG", "SET", "latency-tracking", "no"), ("SET", "key", "v")])
    assert client.call("LATENCY", "HISTOGRAM", "set") == {}


def test_percentiles_are_written_as_redis_writes_them(client, reference):
    def names(connection):
        setting = "latency-tracking-info-percentiles"
        assert connection.call("CONFIG", "SET", setting, "0 0.00001 12.12345678 99.99999 100") == "OK"
        line = connection.info("latencystats")["latency_percentiles_usec_config|set"]
        return list(fields(line)), connection.call("CONFIG", "GET", setting)

    assert names(client) == names(reference.connect())


def test_an_error_quotes_a_word_up_to_its_zero_byte(client):
    assert client.call("CLIENT", "SETINFO", "a\0b", "x") == Error("ERR Unrecognized option 'a'")


def test_pausing_writes_holds_a_transaction_that_has_a_script(server, client):
    writer = server.connect()
    assert writer.pipeline([("MULTI",), ("EVAL", "return redis.call('incr', 'key')", 0)]) == ["OK", "QUEUED"]
    assert client.call("CLIENT", "PAUSE", 600_000, "WRITE") == "OK"
    writer.send("EXEC")
    wait_for(lambda: client.info("clients")["blocked_clients"] == 1)
    assert client.call("GET", "key") is None
    assert client.call("CLIENT", "UNPAUSE") == "OK"
    assert writer.read() == [1]
