"""Real software, unchanged, on 4 shards. The programs that drive it are in applications/."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import rq

from harness import PATIENCE, wait_for

PROGRAMS = Path(__file__).parent / "applications"


@pytest.fixture
def server(start_server):
    return start_server()


def url_of(server):
    return f"redis://127.0.0.1:{server.port}/0"


@contextlib.contextmanager
def running(server, *command, **options):
    environment = {**os.environ, "REDIS_URL": url_of(server), "PYTHONDONTWRITEBYTECODE": "1"}
    with subprocess.Popen([*map(str, command)], cwd=PROGRAMS, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def run_to_end(server, *command):
    with running(server, *command, stdout=subprocess.PIPE) as process:
        assert process.communicate(timeout=PATIENCE)[0] == b"done\n"
        assert process.returncode == 0


def test_django_caches_and_locks(server):
    run_to_end(server, sys.executable, "django_cache.py")


@contextlib.contextmanager
def rq_worker(server):
    command = ["-m", "rq.cli", "worker", "--url", url_of(server)]
    with running(server, sys.executable, *command) as worker:
        wait_for(lambda: server.connect().info("clients")["blocked_clients"] == 1, "the worker to wait")
        yield
        worker.send_signal(signal.SIGTERM)
        assert worker.wait(PATIENCE) == 0


def test_an_rq_worker_finishes_jobs_that_keep_no_result(server, tmp_path):
    queue = rq.Queue(connection=server.redis())
    folders = [tmp_path / f"job{number}" for number in range(5)]
    with rq_worker(server):
        for folder in folders:
            queue.enqueue("os.mkdir", str(folder), result_ttl=0)
        wait_for(lambda: rq.Worker.all(queue=queue)[0].successful_job_count == 5, "the jobs to end")
    assert all(folder.is_dir() for folder in folders)


def test_an_rq_worker_keeps_results_and_failures_when_told_of_an_older_redis(start_server):
    server = start_server("--reported-redis-version", "4.0.14")
    with server.redis() as connection:
        queue = rq.Queue(connection=connection)
        with rq_worker(server):
            jobs = [queue.enqueue("math.factorial", number) for number in range(5)]
            jobs.append(queue.enqueue("math.factorial", 5, depends_on=jobs[-1]))
            failing = queue.enqueue("math.factorial", -1)
            wait_for(lambda: all(job.is_finished for job in jobs) and failing.is_failed, "the jobs to end")
        assert [job.return_value() for job in jobs] == [1, 1, 2, 6, 24, 120]


def test_a_celery_worker_finishes_tasks(server):
    command = "-m celery --app celery_tasks worker --pool threads --concurrency 2 --without-mingle".split()
    with running(server, sys.executable, *command) as worker:
        run_to_end(server, sys.executable, "celery_tasks.py")
        assert worker.wait(PATIENCE) == 0


@pytest.mark.parametrize("program", ["ioredis.js", "node-redis.js 2", "node-redis.js 3"])
def test_node_clients_pipeline_transact_and_subscribe(server, program):
    assert (PROGRAMS / "node/node_modules").is_dir(), f"run `npm ci` in {PROGRAMS / 'node'}"
    name, *protocol = program.split()
    run_to_end(server, "node", f"node/{name}", server.port, *protocol)
