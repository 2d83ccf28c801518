"""Waiting for conditions and for racing threads."""

import threading
import time

# Seconds until any wait fails. Only a failing test takes this long, so it allows for a loaded machine.
PATIENCE = 60


def wait_for(condition, what=None, timeout=PATIENCE):
    """Calls `condition` until it gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    pause = 0.001
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what or condition}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return result


def race(workers, background=()):
    """Runs each function in a thread, and returns what the `workers` returned.

    Each worker is called once. Each `background` function is called over and over, at least once, until the
    workers have finished. The first exception in any thread is raised here.
    """
    results = [None] * len(workers)
    failures = []
    finished = threading.Event()

    def once(index):
        results[index] = workers[index]()

    def repeat(step):
        step()
        while not finished.is_set():
            step()

    def guarded(body, argument):
        try:
            body(argument)
        except BaseException as failure:
            failures.append(failure)

    def start(body, argument):
        thread = threading.Thread(target=guarded, args=(body, argument), daemon=True)
        thread.start()
        return thread

    repeating = [start(repeat, step) for step in background]
    for thread in [start(once, index) for index in range(len(workers))]:
        thread.join()
    finished.set()
    for thread in repeating:
        thread.join()
    if failures:
        raise failures[0]
    return results
