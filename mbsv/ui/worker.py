"""Background work that only publishes its progress and its result."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from mbsv.errors import CancelledError, InputError
from mbsv.jit import has_compiled_since

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")


class BackgroundJob:
    """What a piece of work sees of the page: where to report, and whether to stop."""

    def __init__(self) -> None:
        self.cancel = threading.Event()
        self._started = time.monotonic()
        self.progress = ("", 0, 0)
        self.finish: Callable[[], None] | None = None
        """Set when the work ends: what the page's own thread has to do about that."""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def is_compiling(self) -> bool:
        return has_compiled_since(self._started)

    def report(self, label: str, done: int, total: int) -> None:
        self.progress = (label, done, total)

    def check(self) -> None:
        if self.cancel.is_set():
            raise CancelledError


class Worker:
    """Runs one job at a time. A new job replaces the one before, whose result is never used."""

    def __init__(self, on_failure: Callable[[str], None], wake: Callable[[], None]) -> None:
        """`wake` is called from the background when there is something to `poll` for."""
        self.job: BackgroundJob | None = None
        self._wake = wake
        self._on_failure = on_failure
        self._thread: threading.Thread | None = None

    def start(
        self, work: Callable[[BackgroundJob], _Result], then: Callable[[_Result], None]
    ) -> None:
        """Do `work` in the background. A later `poll` hands its result to `then`."""
        self.stop()
        self.job = BackgroundJob()
        self._thread = threading.Thread(
            target=self._run,
            args=(self.job, self._thread, work, then),
            name="mbsv-worker",
            daemon=True,
        )
        self._thread.start()

    def stop(self) -> None:
        if self.job:
            self.job.cancel.set()
        self.job = None

    def poll(self) -> None:
        if self.job and (finish := self.job.finish):
            self.job = None
            finish()

    def _run(
        self,
        job: BackgroundJob,
        earlier: threading.Thread | None,
        work: Callable[[BackgroundJob], _Result],
        then: Callable[[_Result], None],
    ) -> None:
        if earlier:
            earlier.join()
        if job.cancel.is_set():
            return
        try:
            job.finish = partial(then, work(job))
        except CancelledError:
            job.finish = lambda: None
        except Exception as error:
            job.finish = partial(self._on_failure, plain_message(error))
        self._wake()


def plain_message(error: Exception) -> str:
    """One line for the page. An error that is not the user's to correct is logged in full."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    _log.error("%s", "".join(traceback.format_exception(error)))
    return "That did not work, through a fault in mbsv. The server's log has the details to report."
