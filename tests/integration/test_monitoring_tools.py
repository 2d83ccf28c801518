"""The metrics port, and the tools that operators point at Redis."""

import contextlib
import http.client
import re
import socket
import subprocess

import pytest
from harness import PATIENCE, encode, wait_for
from test_snapshot_files import write_many_keys

pytestmark = pytest.mark.shoal_only


@pytest.fixture
def metrics_port(free_port):
    return free_port()


@pytest.fixture
def server(start_server, metrics_port):
    return start_server("--metrics-port", metrics_port, "--busy-reply-threshold", 10)


def fetch(port, path, method="GET"):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        try:
            connection.request(method, path)
        except ConnectionRefusedError:
            return None
        response = connection.getresponse()
        return response.status, response.read().decode()


def samples(text):
    return {name: float(value) for name, value in re.findall(r"^([^#].*) (\S+)$", text, re.MULTILINE)}


def full_scrape(port):
    return wait_for(lambda: (text := fetch(port, "/metrics")[1]) and "shoal_keys" in text and text)


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_metrics_are_true_and_pass_promtool(client, metrics_port):
    client.pipeline([("SET", index, "v") for index in range(100)])
    client.pipeline([("GET", 1), ("GET", "absent"), ("LPUSH", 1, "v")])
    client.call("EVAL", "return {err=ARGV[1]}", 0, 'A"}\\ x')
    client.call("SAVE")
    text = full_scrape(metrics_port)
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, text=True, capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    values = samples(text)
    for name, total in [("keys", 100), ("keyspace_hits_total", 1), ("keyspace_misses_total", 1)]:
        assert sum(values[f'shoal_{name}{{shard="{shard}"}}'] for shard in range(4)) == total
    assert values.items() >= {
        'shoal_commands_total{command="set"}': 100, 'shoal_commands_failed_total{command="lpush"}': 1,
        'shoal_command_duration_seconds_count{command="save"}': 1, 'shoal_errors_total{code="WRONGTYPE"}': 1,
        'shoal_database_keys{db="0"}': 100, "shoal_snapshots_total": 1, "shoal_snapshot_last_ok": 1,
        "shoal_snapshot_unsaved_changes": 0}.items()
    client.call("SET", "another", "v")
    assert samples(full_scrape(metrics_port))['shoal_database_keys{db="0"}'] == 101


def test_the_port_answers_while_a_script_is_busy(server, client, metrics_port):
    assert fetch(metrics_port, "/ready") == (200, "ok\n")
    client.send("EVAL", "while true do end", 0)
    wait_for(lambda: fetch(metrics_port, "/health") == (200, "busy\n"))
    assert fetch(metrics_port, "/ready") == (503, "busy\n")
    assert samples(fetch(metrics_port, "/metrics")[1])["shoal_script_busy"] == 1
    assert server.connect().call("SCRIPT", "KILL") == "OK"
    client.read()
    assert samples(full_scrape(metrics_port))["shoal_script_busy"] == 0


def test_the_port_answers_during_a_load(start_server, tmp_path, metrics_port):
    write_many_keys(tmp_path, 100_000, b"v" * 40)

    def saw_loading():
        server = start_server("--metrics-port", metrics_port, directory=tmp_path, wait=False)
        answers = [wait_for(lambda: fetch(metrics_port, "/ready"))]
        while answers[-1] != (200, "ok\n"):
            assert answers[-1] == (503, "loading\n") and fetch(metrics_port, "/health")[0] == 200
            assert "shoal_loading" in samples(fetch(metrics_port, "/metrics")[1])
            answers.append(fetch(metrics_port, "/ready"))
        server.stop()
        return len(answers) > 1

    wait_for(saw_loading)


def test_bad_and_slow_requests_keep_no_one_out(server, metrics_port):
    def connect():
        return socket.create_connection(("127.0.0.1", metrics_port), PATIENCE)

    oversized = b"GET / HTTP/1.1\r\nX: " + b"x" * 100_000
    for request, status in [(oversized, b"431"), (encode("PING") + b"\r\n", b"400")]:
        with connect() as peer:
            peer.sendall(request)
            assert peer.recv(100).split()[1] == status
    assert fetch(metrics_port, "/nosuch")[0] == 404 and fetch(metrics_port, "/metrics", "POST")[0] == 405
    assert fetch(metrics_port, "/health?x=1", "HEAD") == (200, "")

    before = server.descriptors()
    with contextlib.ExitStack() as cleanup:
        for _ in range(50):
            cleanup.enter_context(connect()).sendall(b"GET /hea")
        assert fetch(metrics_port, "/health") == (200, "ok\n")
        assert server.descriptors() <= before + 16


def test_a_metrics_port_in_use_stops_the_start(server, start_server, metrics_port):
    second = start_server("--metrics-port", metrics_port, wait=False)
    assert second.wait_for_exit() != 0 and str(metrics_port) in second.log()


def test_redis_exporter_scrapes_with_no_error(server, client, free_port, tmp_path):
    client.pipeline([("SET", "key", "v"), ("GET", "key")])
    port, log_path = free_port(), tmp_path / "exporter.log"
    with open(log_path, "wb") as log, running(
            "prometheus-redis-exporter", "-web.listen-address", f"127.0.0.1:{port}", "-redis.addr",
            f"127.0.0.1:{server.port}", "-export-client-list", stderr=log):
        values = samples(wait_for(lambda: fetch(port, "/metrics"))[1])
    assert values.items() >= {"redis_up": 1, 'redis_exporter_last_scrape_error{err=""}': 0,
                              'redis_db_keys{db="db0"}': 1, 'redis_commands_total{cmd="set"}': 1}.items()
    assert values["redis_memory_used_bytes"] > 0
    assert not re.search("level=(error|warn)", log_path.read_text())
    assert client.info("errorstats") == {}


def test_the_modes_of_redis_cli_work(server):
    cli = ["redis-cli", "-p", str(server.port)]

    def run(*flags, **options):
        return subprocess.check_output([*cli, *flags], timeout=PATIENCE, **options)

    load = [encode("SET", f"key:{index}", "v") for index in range(999)]
    load.append(encode("RPUSH", "long", *range(500)))
    assert b"errors: 0, replies: 1000" in run("--pipe", input=b"".join(load))
    assert len(set(run("--scan").split())) == 1000
    assert re.search(rb"Biggest +list found '\"long\"' has 500 items", run("--bigkeys"))
    assert re.search(rb"Biggest +list found '\"long\"' has \d{3,} bytes", run("--memkeys"))
    assert re.fullmatch(rb"\d+ \d+ [\d.]+ [1-9]\d*\n", run("--latency", "-i", "0.1"))
    with running("stdbuf", "-oL", *cli, "--stat", "-i", 0.1, stdout=subprocess.PIPE) as stat:
        keys, memory, _clients, blocked = [stat.stdout.readline() for _ in range(3)][2].split()[:4]
    assert (keys, blocked) == (b"1000", b"0") and memory.endswith((b"K", b"M"))
