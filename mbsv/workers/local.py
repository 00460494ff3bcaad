"""Run tasks on this machine's cores."""

import multiprocessing
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed

from mbsv.workers.job import Finished, Job
from mbsv.workers.processes import in_forks, in_interpreters

INTERPRETERS_PAY_AFTER_SECONDS = 10
"""Work left that is worth starting new interpreters for, to be free of the GIL."""


def run(job: Job, cores: int) -> Finished:
    if min(cores, len(job.tasks)) <= 1 or multiprocessing.current_process().daemon:
        return ((number, job.function(task)) for number, task in job.tasks.items())
    # A fork would copy any lock that another thread holds, as in the app or a notebook.
    if sys.platform == "linux" and threading.active_count() == 1:
        return in_forks(job, cores)
    return _without_forking(job, cores)


def _without_forking(job: Job, cores: int) -> Finished:
    """Time a first round in threads, and choose by that where the rest run."""
    tasks = list(job.tasks.items())
    started = time.monotonic()
    yield from _in_threads(job._replace(tasks=dict(tasks[:cores])), cores)
    rest = job._replace(tasks=dict(tasks[cores:]))
    seconds_left = (time.monotonic() - started) * len(rest.tasks) / cores
    runner = in_interpreters if seconds_left > INTERPRETERS_PAY_AFTER_SECONDS else _in_threads
    yield from runner(rest, cores)


def _in_threads(job: Job, cores: int) -> Finished:
    pool = ThreadPoolExecutor(cores)
    try:
        numbers = {pool.submit(job.function, task): number for number, task in job.tasks.items()}
        for future in as_completed(numbers):
            yield numbers[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)
