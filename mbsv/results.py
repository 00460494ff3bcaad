"""What one sample's analysis and a cohort have in common."""

import copy
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np

from mbsv.candidates.ids import successors
from mbsv.errors import InputError
from mbsv.io.bedpe import write_bedpe
from mbsv.io.files import PathName, optional_name
from mbsv.io.output import check_outputs
from mbsv.joint.stages import CohortStages
from mbsv.pipeline import Stages
from mbsv.settings import Settings
from mbsv.tables import REJECTED, Calls, Filter
from mbsv.workers import Progress

AnyStages = TypeVar("AnyStages", Stages, CohortStages)


class Results(Generic[AnyStages]):
    stages: AnyStages
    """The internal tables. Their form may change from one version to the next."""
    origin: Literal["alignments", "demo", "saved", "original"] = "alignments"
    path: str | None = None
    """The file that `load` read it from."""
    _stored: Any = None
    """The stages as that file has them."""
    _judged: tuple[Mapping[str, tuple[str, str]], Any] | None = None
    """The verdicts as they were given, and the stages whose calls they were about."""

    @property
    def settings(self) -> Settings:
        return self.stages.settings

    def replace(self, **settings: Any) -> Self:
        """The same reads under other settings."""
        return self._with(self.stages.replace(settings))

    def annotated(self, *, genes: PathName | None = None, known: PathName | None = None) -> Self:
        """The same calls with these genes or known variants. It needs no alignments."""
        return self._with(self.stages.with_annotations(optional_name(genes), optional_name(known)))

    def watched(self, progress: Progress | None, cancel: threading.Event | None) -> Self:
        """The same, whose remaining work reports to `progress` and stops on `cancel`."""
        workers = replace(self.stages.workers, progress=progress, cancel=cancel)
        return self._with(self.stages.replace({}, workers))

    def with_verdicts(self, verdicts: Mapping[str, tuple[str, str]]) -> Self:
        """The same with these verdicts and comments, by call ID, in place of its own."""
        other = self._with(self.stages)
        other.verdicts = {name: (verdict, comment) for name, (verdict, comment) in verdicts.items()}
        other._judged = other.verdicts, self.stages
        return other

    @cached_property
    def verdicts(self) -> Mapping[str, tuple[str, str]]:
        """An analyst's verdict and comment, by call ID. Each follows its variant when other
        settings change that ID, and is kept under the old one while the variant is not called."""
        verdicts, before = self._judged or ({}, self.stages)
        if not verdicts or before.settings.as_dict() == self.settings.as_dict():
            return dict(verdicts)
        names = successors(verdicts, before.calls, self.stages.calls, before.reference)
        return {names.get(name, name): verdict for name, verdict in verdicts.items()}

    def write_bedpe(self, path: PathName, *, calls: Iterable[str] | None = None) -> None:
        """Write the calls as pairs of intervals: all, or those with these IDs."""
        self._check_output(path)
        write_bedpe(path, self._exported(calls), self.stages.contigs)

    def _exported(self, names: Iterable[str] | None) -> Calls:
        """With their verdicts. One that was rejected does not pass."""
        calls = self.stages.calls
        if names is not None:
            wanted = {names} if isinstance(names, str) else set(names)
            for name in sorted(wanted.difference(calls.name.tolist())):
                raise InputError(f"No call has the ID {name!r}. Give IDs from `calls`.")
            calls = calls.take(np.array([name in wanted for name in calls.name.tolist()], bool))
        if not self.verdicts:
            return calls
        own = [self.verdicts.get(name, ("", "")) for name in calls.name.tolist()]
        is_rejected = np.array([verdict == REJECTED for verdict, _ in own], bool)
        return calls.replace(
            filter=calls.filter | is_rejected * Filter.REJECTED,
            verdict=[verdict for verdict, _ in own],
            comment=[comment for _, comment in own],
        )

    def _with(self, stages: AnyStages) -> Self:
        other = copy.copy(self)
        for name in ("verdicts", "calls", "genotypes"):
            vars(other).pop(name, None)
        other.stages = stages
        return other

    def _check_output(self, path: PathName) -> None:
        check_outputs([path], self.stages.inputs.paths)
