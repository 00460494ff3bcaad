"""Worker processes that last for one set of tasks.

The standard pools can't stop a running task, their workers outlive a killed parent, and when they
spawn they run the user's script again.
"""

import multiprocessing
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from mbsv.errors import InputError
from mbsv.workers.job import POLL_SECONDS, Finished, Job
from mbsv.workers.tuning import release_memory, tune_memory

_BOOTSTRAP = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as w; w.main(sys.argv[1])"


def in_forks(job: Job, cores: int) -> Finished:
    """Forks start at once, with kernels loaded and tables shared. No other thread may be alive."""
    release_memory()  # Or this process would hold its gaps while the workers fill theirs.
    return _supervise(job, cores, _fork)


def in_interpreters(job: Job, cores: int) -> Finished:
    """New interpreters are safe to start from anywhere, but take a second."""
    return _supervise(job, cores, _launch)


def main(descriptor: str) -> None:
    """What a new interpreter runs."""
    pipe = Connection(int(descriptor))
    with suppress(EOFError, ConnectionError):
        _serve(pipe, *pipe.recv())


def _supervise(
    job: Job, cores: int, start: Callable[[Job, list[Connection], ExitStack], Connection]
) -> Finished:
    waiting = iter(job.tasks)
    running: dict[Connection, int] = {}

    def assign(pipe: Connection) -> None:
        if (number := next(waiting, None)) is not None:
            running[pipe] = number
            with suppress(ConnectionError):  # Its death shows when we next listen.
                pipe.send(number)

    with ExitStack() as clean_up:
        for _ in range(min(cores, len(job.tasks))):
            assign(start(job, list(running), clean_up))
        while running:
            job.poll()
            for pipe in cast(list[Connection], wait(list(running), POLL_SECONDS)):
                finished = running.pop(pipe), _receive(pipe)
                assign(pipe)
                yield finished


def _fork(job: Job, others: list[Connection], clean_up: ExitStack) -> Connection:
    ours, theirs = multiprocessing.Pipe()
    clean_up.enter_context(ours)

    def serve() -> None:
        for pipe in (ours, *others):
            pipe.close()  # So that the parent's death closes this worker's pipe, and ends it.
        with suppress(EOFError, ConnectionError):
            _serve(theirs, job.function, job.tasks)

    process = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    # Ctrl-C is the parent's to handle. The child keeps it blocked.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with theirs:
            process.start()
        clean_up.callback(process.join)
        clean_up.callback(process.kill)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return ours


def _launch(job: Job, others: list[Connection], clean_up: ExitStack) -> Connection:
    ours, theirs = multiprocessing.Pipe()
    clean_up.enter_context(ours)
    with theirs:
        command = [sys.executable, "-c", _BOOTSTRAP, str(theirs.fileno()), *sys.path]
        process = subprocess.Popen(command, pass_fds=[theirs.fileno()], start_new_session=True)
    clean_up.enter_context(process)
    clean_up.callback(process.kill)
    with suppress(ConnectionError):
        ours.send((job.function, job.tasks))
    return ours


def _receive(pipe: Connection) -> Any:
    try:
        result, error = pipe.recv()
    except (EOFError, OSError):
        raise InputError(
            "A worker process was killed, most often for want of memory. Use fewer threads."
        ) from None
    if error is not None:
        raise error
    return result


def _serve(pipe: Connection, function: Callable[[Any], Any], tasks: dict[int, Any]) -> None:
    tune_memory()
    while True:
        task = tasks[pipe.recv()]
        try:
            pipe.send((function(task), None))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            pipe.send((None, error))
