"""Keep finished tasks on disk, so that a killed run resumes.

A result is filed under a digest of all that it was made from: the function, its arguments, the
size and date of each input file among them, and mbsv's own source. So nothing stale is ever found.
"""

import logging
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any

import mbsv
from mbsv.io import packing
from mbsv.io.digests import digest
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output, make_folder

logger = logging.getLogger(__name__)


class Checkpoint:
    """The kept results of one function. Tasks that are not made of tables and plain values run
    every time."""

    def __init__(self, workdir: PathName, function: Any, label: str) -> None:
        self._workdir = Path(workdir)
        self._label = label
        self._function = function
        self._paths: dict[int, Path] = {}
        make_folder(self._workdir)

    def recall(self, tasks: Mapping[int, Any]) -> dict[int, Any]:
        """The results that an earlier run left for these tasks."""
        try:
            step = self._workdir / f"step-{digest(self._label)}"
            folder = step / digest((source_digest(), self._function))
            self._paths = {number: folder / digest(task) for number, task in tasks.items()}
        except TypeError:
            return {}
        if not folder.is_dir():
            if step.is_dir() and tasks:
                logger.info("%s: the inputs or settings have changed. Starting again.", self._label)
            return {}
        results, classes = {}, _classes(self._function)
        for number, path in self._paths.items():
            with suppress(OSError, *packing.DAMAGE):
                results[number] = packing.read_raw(path, classes)
        if results:
            logger.info("%s: %d of %d were done before.", self._label, len(results), len(tasks))
        return results

    def keep(self, number: int, result: Any) -> None:
        if (path := self._paths.get(number)) is not None:
            make_folder(path.parent)
            with suppress(TypeError), atomic_output(path) as staged:
                packing.write_raw(staged, result)


def _classes(function: Callable[..., Any]) -> dict[str, Any]:
    """Those that a result may be made of. Of two with one name, the function's own comes last."""
    while isinstance(function, partial):
        function = function.func
    names = [name for name in list(sys.modules) if name.startswith("mbsv.")]
    return {
        value.__name__: value
        for name in (*names, function.__module__)
        for value in vars(sys.modules[name]).values()
        if isinstance(value, type)
        and (is_dataclass(value) or hasattr(value, "_fields") or issubclass(value, Enum))
    }


@cache
def source_digest() -> str:
    return digest([path.read_bytes() for path in sorted(Path(mbsv.__file__).parent.rglob("*.py"))])
