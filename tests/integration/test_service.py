"""Life under a service manager: the notify protocol, the log, crashes, and few privileges."""

import contextlib
import ctypes
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import BINARY, PATIENCE, SANITIZER

pytestmark = pytest.mark.shoal_only

NOBODY = 65534


class Manager:
    """systemd's end of NOTIFY_SOCKET."""

    def __init__(self, receiver):
        self.receiver = receiver
        self.environment = {"NOTIFY_SOCKET": receiver.getsockname().decode().replace("\0", "@")}
        self.heard = []

    def wait_for(self, assignment):
        """Gives the assignments of the next message that has this one."""
        while True:
            message = self.receiver.recv(4096).decode().splitlines()
            self.heard += message
            if assignment in message:
                return dict(line.split("=", 1) for line in message)

    def drop_unread(self):
        while select.select([self.receiver], [], [], 0)[0]:
            self.receiver.recv(4096)


@pytest.fixture
def manager():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind("")
        receiver.settimeout(PATIENCE)
        yield Manager(receiver)


def test_ready_means_that_commands_are_served_and_stopping_follows_sigterm(start_server, manager, backend):
    server = start_server(backend=backend, env=manager.environment, wait=False)
    assert manager.wait_for("READY=1")["STATUS"]
    assert server.connect().call("SET", "key", "value") == "OK"
    assert "STOPPING=1" not in manager.heard
    server.stop()
    manager.wait_for("STOPPING=1")
    assert "WATCHDOG=1" not in manager.heard


def test_a_server_that_cannot_listen_is_never_ready(start_server, manager):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        server = start_server("--port", busy.getsockname()[1], env=manager.environment, wait=False)
        assert server.wait_for_exit() == 1
    manager.receiver.setblocking(False)
    with pytest.raises(BlockingIOError):
        manager.wait_for("READY=1")


def test_an_idle_server_keeps_feeding_the_watchdog(start_server, manager, backend):
    server = start_server(backend=backend, env={**manager.environment, "WATCHDOG_USEC": "200000"}, wait=False)
    manager.wait_for("READY=1")
    for _ in range(4):
        manager.wait_for("WATCHDOG=1")
    server.process.terminate()
    manager.wait_for("STOPPING=1")
    assert server.wait_for_exit() == 0


@contextlib.contextmanager
def frozen(thread):
    """Stops one thread of a child process, as a debugger would."""
    attach, detach, any_thread = 16, 17, 0x40000000
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(attach, thread, None, None) != 0:
        pytest.skip("this machine does not allow ptrace")
    os.waitpid(thread, any_thread)
    try:
        yield
    finally:
        ptrace(detach, thread, None, None)


def test_the_watchdog_starves_while_one_worker_is_stuck(start_server, manager):
    server = start_server(env={**manager.environment, "WATCHDOG_USEC": "100000"}, wait=False)
    manager.wait_for("WATCHDOG=1")
    [worker] = [int(task.name) for task in Path(f"/proc/{server.pid}/task").iterdir()
                if (task / "comm").read_text() == "shoal-2\n"]
    manager.receiver.settimeout(0.5)
    with frozen(worker), pytest.raises(TimeoutError):
        manager.drop_unread()
        # One may be on its way, and the worker's last turn may earn another.
        for _ in range(3):
            manager.wait_for("WATCHDOG=1")
    manager.receiver.settimeout(PATIENCE)
    manager.wait_for("WATCHDOG=1")
    server.process.terminate()
    manager.wait_for("STOPPING=1")
    assert server.wait_for_exit() == 0


@pytest.mark.parametrize("is_journal", [True, False])
def test_lines_have_priorities_only_in_the_journal(manager, tmp_path, free_port, is_journal):
    with open(tmp_path / "stream", "w+") as stream:
        status = os.fstat(stream.fileno())
        inode = status.st_ino if is_journal else status.st_ino + 1
        environment = {**os.environ, **manager.environment, "JOURNAL_STREAM": f"{status.st_dev}:{inode}"}
        command = [BINARY, "--port", str(free_port()), "--bind", "127.0.0.1", "--save", "", "--hz", "10"]
        with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=stream) as process:
            try:
                manager.wait_for("READY=1")
            finally:
                process.terminate()
    warning, *others = (tmp_path / "stream").read_text().splitlines()
    dated = rf"\d{{4}}-\d\d-\d\dT[\d:.]{{12}}Z {process.pid} "
    assert re.match("<4>Ignoring" if is_journal else dated + "warning: Ignoring", warning)
    assert others and all(re.match("<[45]>" if is_journal else dated, line) for line in others)


def test_the_logfile_follows_rotation_and_the_level(start_server, tmp_path):
    log, settings = tmp_path / "log", tmp_path / "shoal.conf"
    settings.write_text(f"logfile {log}\nloglevel warning\n")
    server = start_server(config=settings)
    client = server.connect()
    assert client.call("CONFIG", "REWRITE") == "OK"
    assert "notice:" not in log.read_text()
    log.rename(tmp_path / "log.1")
    assert client.pipeline([("CONFIG", "SET", "loglevel", "notice"), ("CONFIG", "REWRITE")]) == ["OK", "OK"]
    assert f"notice: Rewrote {settings}\n" in log.read_text()
    assert server.log() == ""


def test_a_logfile_that_cannot_be_opened_stops_the_start(start_server):
    server = start_server("--logfile", "missing/log", wait=False)
    assert server.wait_for_exit() == 1
    assert re.fullmatch(r'.*cannot open logfile ".*/missing/log": No such file or directory\n', server.log())


@pytest.mark.skipif(bool(SANITIZER), reason="sanitizers handle signals their own way")
@pytest.mark.parametrize("cause", [signal.SIGABRT, signal.SIGSEGV])
def test_a_fatal_signal_logs_every_workers_stack(start_server, cause):
    server = start_server("--logfile", "log", wrapper=["prlimit", "--core=0"])
    server.process.send_signal(cause)
    assert server.wait_for_exit() == -cause
    log = (server.directory / "log").read_text()
    assert f"was ended by {cause.name} from process {os.getpid()}" in log
    traces = log.split("Stack trace of thread")[1:]
    assert len(traces) >= 4
    assert all(re.search(r"#\d+ shoal::", trace) for trace in traces), log


@pytest.fixture
def unprivileged():
    """Options for start_server that run it without root, from a directory that anyone may use."""
    with tempfile.TemporaryDirectory() as top:
        home = Path(top) / "home"
        home.mkdir()
        options = {"directory": home, "binary": shutil.copy(BINARY, home)}
        if os.geteuid() == 0:
            os.chmod(top, 0o755)
            os.chown(home, NOBODY, NOBODY)
            options |= {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        yield options


@pytest.mark.parametrize("memlock", [0, 64 << 10, 8 << 20])
def test_it_serves_unprivileged_under_a_small_memlock_limit_and_restarts_at_once(unprivileged, start_server,
                                                                                 memlock):
    server = start_server(wrapper=["prlimit", f"--memlock={memlock}"], **unprivileged)
    for _ in range(3):
        # Left open, so that the old server's end of it still holds the port at the next start.
        client = server.connect()
        assert client.pipeline([("SET", key, "x" * 50_000) for key in range(8)]) == ["OK"] * 8
        assert client.call("GET", 7) == b"x" * 50_000
        server.restart()
    server.kill()
    assert server.start().connect().call("PING") == "PONG"
