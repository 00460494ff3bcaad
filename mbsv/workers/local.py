"""Run tasks on this machine's cores."""

import multiprocessing
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from mbsv.errors import InputError

Finished = Generator[tuple[int, Any], None, None]
"""Each task's number and result, as it finishes. Closing it stops the rest."""

POLL_SECONDS = 0.1
"""How long a cancellation can go unnoticed."""


def run(
    function: Callable[[Any], Any], tasks: dict[int, Any], cores: int, poll: Callable[[], None]
) -> Finished:
    """Run `tasks` on up to `cores` cores, calling `poll`, which may raise, while waiting."""
    cores = min(cores, len(tasks))
    if cores <= 1 or multiprocessing.current_process().daemon:
        return ((number, function(task)) for number, task in tasks.items())
    # A fork starts at once, with kernels loaded and tables shared, but it would copy any lock
    # that another thread holds.
    if sys.platform == "linux" and threading.active_count() == 1:
        return _in_forks(function, tasks, cores, poll)
    return _in_threads(function, tasks, cores)


def _in_threads(function: Callable[[Any], Any], tasks: dict[int, Any], cores: int) -> Finished:
    pool = ThreadPoolExecutor(cores)
    try:
        numbers = {pool.submit(function, task): number for number, task in tasks.items()}
        for future in as_completed(numbers):
            yield numbers[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _in_forks(
    function: Callable[[Any], Any], tasks: dict[int, Any], cores: int, poll: Callable[[], None]
) -> Finished:
    # The standard pools can't stop a running task, and their workers outlive a killed parent.
    context = multiprocessing.get_context("fork")
    waiting = iter(tasks)
    pipes: list[Connection] = []
    processes = []
    running = {}
    try:
        for _ in range(cores):
            ours, theirs = context.Pipe()
            pipes.append(ours)
            arguments = (function, tasks, theirs, pipes)
            process = context.Process(target=_serve, args=arguments, daemon=True)
            process.start()
            processes.append(process)
            theirs.close()
            running[ours] = next(waiting)
            ours.send(running[ours])
        while running:
            poll()
            for pipe in cast(list[Connection], wait(list(running), POLL_SECONDS)):
                finished = running.pop(pipe), _receive(pipe)
                if (number := next(waiting, None)) is not None:
                    running[pipe] = number
                    pipe.send(number)
                yield finished
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()
        for pipe in pipes:
            pipe.close()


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


def _serve(
    function: Callable[[Any], Any],
    tasks: dict[int, Any],
    pipe: Connection,
    inherited: list[Connection],
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    for end in inherited:
        end.close()  # So that the parent's death closes the pipe, and ends this loop.
    with suppress(EOFError, ConnectionError):
        while True:
            task = tasks[pipe.recv()]
            try:
                pipe.send((function(task), None))
            except Exception as error:
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                pipe.send((None, error))
