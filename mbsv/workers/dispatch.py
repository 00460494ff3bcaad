"""Choose where tasks run, and gather their results in order."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from threading import Event
from typing import Any, TypeVar

from mbsv.errors import CancelledError
from mbsv.workers import local

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
"""Takes a label, the number of tasks done and their total."""


@dataclass(frozen=True)
class Workers:
    """Where tasks run. Their results never depend on it."""

    threads: int = 1
    client: Any = None
    """A `distributed.Client`, which then runs every task."""
    workdir: str | PathLike[str] | None = None
    """A folder that keeps finished tasks, so that a killed run resumes."""
    progress: Progress | None = None
    cancel: Event | None = None

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], label: str = ""
    ) -> list[Result]:
        """`function` of each task. Tasks start in the order given, so put the largest first.

        `function` is defined at module level, or is a `functools.partial` of one that is. Bind
        what the tasks share to it: that reaches each worker once.
        """
        pending = dict(enumerate(tasks))
        total = len(pending)
        results: dict[int, Result] = {}
        self._report(label, len(results), total)
        with closing(self._run(function, pending)) as finished:
            for number, result in finished:
                results[number] = result
                self._report(label, len(results), total)
        return [results[number] for number in range(total)]

    def raise_if_cancelled(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError

    def _report(self, label: str, done: int, total: int) -> None:
        self.raise_if_cancelled()
        if self.progress is not None and total:
            self.progress(label, done, total)

    def _run(self, function: Callable[[Any], Any], tasks: dict[int, Any]) -> local.Finished:
        return local.run(function, tasks, self.threads, self.raise_if_cancelled)
