"""Run tasks on a Dask cluster."""

import logging
import pickle
import queue
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import KilledWorker

import mbsv
from mbsv.errors import InputError
from mbsv.workers.job import POLL_SECONDS, Finished, Job

logger = logging.getLogger(__name__)


def run(job: Job, client: Any) -> Finished:
    if not client.nthreads():
        logger.warning("The Dask cluster has no workers yet. Waiting for one.")
    # Bytes, since Dask looks inside tuples and dataclasses for tasks of its own. The function is
    # submitted, not scattered, so that the scheduler can make it again if its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        function = client.submit(_unpack, mbsv.__version__, pickle.dumps(job.function), pure=False)
        numbers = {
            client.submit(_call, function, pickle.dumps(task), pure=False, priority=-number): number
            for number, task in job.tasks.items()
        }
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in numbers:
        future.add_done_callback(done.put)
    try:
        while numbers:
            job.poll()
            with suppress(queue.Empty):
                future = done.get(timeout=POLL_SECONDS)
                yield numbers.pop(future), _result(future)
                future.release()
    finally:
        if numbers and client.status == "running":
            client.cancel(list(numbers))


def _result(future: Any) -> Any:
    try:
        return future.result()
    except KilledWorker:
        raise InputError("A task killed several Dask workers. Give each more memory.") from None
    except InputError as error:
        raise InputError(f"On a Dask worker: {error}") from None
    except Exception as error:
        if future.cancelled():
            raise InputError("The Dask scheduler was lost. Start it and run again.") from error
        raise


def _unpack(version: str, function: bytes) -> Any:
    if version != mbsv.__version__:
        raise InputError(f"mbsv is {mbsv.__version__}, not {version}. Install the same one there.")
    return pickle.loads(function)


def _call(function: Callable[[Any], Any], task: bytes) -> Any:
    return function(pickle.loads(task))
