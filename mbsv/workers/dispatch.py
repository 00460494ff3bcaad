"""Choose where tasks run, and gather their results in order."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain, groupby
from threading import Event
from typing import Any, TypeVar

from mbsv.errors import CancelledError
from mbsv.io.digests import digest
from mbsv.io.files import PathName
from mbsv.workers import local
from mbsv.workers.checkpoint import Checkpoint
from mbsv.workers.job import Finished, Job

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
    workdir: PathName | None = None
    """A folder that keeps finished tasks, so that a killed run resumes."""
    progress: Progress | None = None
    cancel: Event | None = None

    @property
    def here(self) -> "Workers":
        """This machine's cores, for work that is not worth sending away, keeping or reporting."""
        return Workers(self.threads)

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], label: str = ""
    ) -> list[Result]:
        """`function` of each task. Tasks start in the order given, so put the largest first.

        `function` is defined at module level, or is a `functools.partial` of one that is. Bind
        what the tasks share to it: that reaches each worker once.
        """
        numbered = dict(enumerate(tasks))
        total = len(numbered)
        checkpoint = None if self.workdir is None else Checkpoint(self.workdir, function, label)
        results: dict[int, Result] = checkpoint.recall(numbered) if checkpoint else {}
        pending = {number: task for number, task in numbered.items() if number not in results}
        self._report(label, len(results), total)
        with closing(self._run(Job(function, pending, self._raise_if_cancelled))) as finished:
            for number, result in finished:
                results[number] = result
                if checkpoint:
                    checkpoint.keep(number, result)
                self._report(label, len(results), total)
        return [results[number] for number in range(total)]

    def map_in_parts(
        self,
        function: Callable[[Sequence[Task]], list[Result]],
        items: Sequence[Task],
        part_size: int,
        label: str = "",
    ) -> list[Result]:
        """`map` for items too small to be a task each. The parts' results are joined."""
        parts = [items[first : first + part_size] for first in range(0, len(items), part_size)]
        return list(chain.from_iterable(self.map(function, parts, label)))

    def map_each(
        self,
        function: Callable[[Task], Result],
        items: Sequence[Task],
        costs: Sequence[float],
        label: str = "",
    ) -> list[Result]:
        """`map` for items of any size. Neighbours are bundled until their costs add up to 1."""
        bundles = groupby(zip(items, accumulate([0.0, *costs]), strict=False), lambda x: int(x[1]))
        parts = [[item for item, _ in bundle] for _, bundle in bundles]
        return list(chain.from_iterable(self.map(partial(_each, function), parts, label)))

    def remember(self, compute: Callable[[], Result], key: Any, label: str) -> Result:
        """What `compute` gives here, unless `workdir` has it under this key."""
        if self.workdir is None:
            return compute()
        checkpoint = Checkpoint(self.workdir, partial(digest, key), label)
        if not (results := checkpoint.recall({0: None})):
            results[0] = compute()
            checkpoint.keep(0, results[0])
        result: Result = results[0]
        return result

    def _raise_if_cancelled(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError

    def _report(self, label: str, done: int, total: int) -> None:
        self._raise_if_cancelled()
        if self.progress is not None and total:
            self.progress(label, done, total)

    def _run(self, job: Job) -> Finished:
        if self.client is None or not job.tasks:
            return local.run(job, self.threads)
        from mbsv.workers import cluster  # Dask is optional.

        return cluster.run(job, self.client)


def _each(function: Callable[[Task], Result], items: Sequence[Task]) -> list[Result]:
    return list(map(function, items))
