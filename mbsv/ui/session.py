"""What one browser tab has opened, asked for and selected."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis, demo_folder
from mbsv.errors import InputError
from mbsv.plots.focus import Focus
from mbsv.tables import NONE, VariantType
from mbsv.ui.files import DataRoot
from mbsv.ui.worker import BackgroundJob, Worker

ACCEPTED, REJECTED = "accepted", "rejected"


@dataclass(frozen=True)
class Turnover:
    """The calls that began and ceased to pass."""

    gained: list[str]
    lost: list[str]


class Session:
    """Events change this, and views draw it. Only the page's own thread touches it."""

    def __init__(self, root: DataRoot, threads: int) -> None:
        self.root = root
        self.threads = threads
        self.view = "Overview"
        self.message = ""
        self.opened: Analysis | None = None
        """As it was first opened. It stands for the data, whatever the settings."""
        self.analysis: Analysis | None = None
        """The latest whose calls are known."""
        self.settings: dict[str, Any] = {}
        """The latest that were asked for, which `analysis` may not have reached yet."""
        self.change: Turnover | None = None
        self.call: str | None = None
        self.has_selected = False
        """Whether `call` is the user's choice."""
        self.read = NONE
        self.verdicts: Mapping[str, tuple[str, str]] = {}
        self.kept_verdicts: Mapping[str, tuple[str, str]] = self.verdicts
        """Those that the user has in a file."""
        self._fingerprint = ""
        self.truth: Path | None = None
        self.stable: pd.Series | None = None
        """By call ID, once a sweep has finished."""
        self.wake: Callable[[], None] = lambda: None
        """Asks for a frame, from any thread."""
        self._before: Analysis | None = None
        self._focus: tuple[Analysis, str, Focus] | None = None
        self._workers: list[Worker] = []
        self.loader = self.worker()
        self.tuner = self.worker(self._refuse_settings)

    def worker(self, on_failure: Callable[[str], None] | None = None) -> Worker:
        """One that is polled with the page, and stopped with it or when other data open."""
        self._workers.append(Worker(on_failure or self.fail, lambda: self.wake()))
        return self._workers[-1]

    def poll(self) -> None:
        for worker in self._workers:
            worker.poll()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop()

    def fail(self, message: str) -> None:
        self.message = message

    def open(self, make: Callable[[], Analysis], truth: Path | None = None) -> None:
        """Load in the background. What is on the page stays until that succeeds."""

        def show(analysis: Analysis) -> None:
            self.stop()
            self.opened = self.analysis = self._before = analysis
            self.settings = analysis.settings.as_dict()
            self.verdicts = self.kept_verdicts = analysis.verdicts
            self._fingerprint = _fingerprint(analysis)
            self.change = self.stable = None
            is_demo = analysis.origin == "demo"
            self.truth = truth or (demo_folder() / "truth.vcf" if is_demo else None)
            self.call, self.read, self.has_selected = _surest(analysis), NONE, False
            self.view = "Overview" if self.view == "Open" else self.view

        self.message = ""
        self.loader.start(lambda job: _computed(make(), job), show)

    def tune(self, changes: Mapping[str, Any], *, continues: bool = False) -> None:
        """`continues` marks a move within one drag, whose gains and losses count as one change."""
        if self.analysis is None:
            return
        try:
            wanted = self.analysis.replace(**self.settings | dict(changes))
        except InputError as error:
            self.fail(str(error))
            return
        if not continues:
            self._before = self.analysis
        self.settings, self.message = wanted.settings.as_dict(), ""
        self.tuner.start(lambda job: _computed(wanted, job), self._show_tuned)

    def stop_tuning(self) -> None:
        self.tuner.stop()
        self._refuse_settings("")

    def _refuse_settings(self, message: str) -> None:
        self.message = message
        if self.analysis:
            self.settings = self.analysis.settings.as_dict()

    def _show_tuned(self, analysis: Analysis) -> None:
        assert self._before is not None
        before, after = passing(self._before), passing(analysis)
        self.change = Turnover(gained=_without(after, before), lost=_without(before, after))
        self.analysis = analysis

    def select(self, call: str | None) -> None:
        self.has_selected = True
        if call != self.call:
            self.call, self.read = call, NONE

    def show_locus(self, call: str) -> None:
        self.select(call)
        self.view = "Locus"

    def select_read(self, read: int) -> None:
        """A second click on the same read lets it go."""
        self.read = NONE if read == self.read else int(read)

    @property
    def focus(self) -> Focus | None:
        """None if no call is selected, or if these settings no longer report it."""
        if self.analysis is None or self.call is None:
            return None
        if self._focus is None or self._focus[:2] != (self.analysis, self.call):
            try:
                self._focus = (self.analysis, self.call, Focus.of(self.analysis.stages, self.call))
            except InputError:
                return None
        return self._focus[2]

    def verdict_of(self, call: str | None) -> tuple[str, str]:
        return self.verdicts.get(call or "", ("", ""))

    def judge(self, call: str, verdict: str, comment: str) -> None:
        if (verdict, comment) != self.verdict_of(call):
            others = {name: value for name, value in self.verdicts.items() if name != call}
            self.verdicts = others | ({call: (verdict, comment)} if verdict or comment else {})

    @property
    def has_unsaved_verdicts(self) -> bool:
        return self.verdicts is not self.kept_verdicts

    @property
    def draft(self) -> dict[str, Any]:
        """The verdicts in a form for the browser to keep, since it outlives a connection."""
        return {"data": self._fingerprint, "verdicts": json.dumps(dict(self.verdicts))}

    def restore(self, draft: Mapping[str, str]) -> None:
        """Take up an earlier `draft` of the same data, unless something was judged since."""
        if draft["data"] == self._fingerprint and not self.has_unsaved_verdicts:
            kept = {call: (v, note) for call, (v, note) in json.loads(draft["verdicts"]).items()}
            self.verdicts = self.verdicts if kept == self.verdicts else kept


def passing(analysis: Analysis) -> list[str]:
    names: list[str] = analysis.calls["id"][analysis.stages.calls.passes].tolist()
    return names


def _surest(analysis: Analysis) -> str | None:
    """A first call to show: the clearest, and a deletion if one passes, as the easiest to read."""
    calls = analysis.stages.calls
    is_deletion = calls.allele.type == VariantType.DEL
    order = np.lexsort((calls.quality, is_deletion, calls.passes))
    return calls.name.text(order[-1]) if len(calls) else None


def _fingerprint(analysis: Analysis) -> str:
    """Equal for the same files opened again, if their calls still have the same IDs."""
    stages = analysis.stages
    files = repr((stages.inputs, analysis.path, analysis.verdicts)).encode(errors="replace")
    return hashlib.sha256(files + stages.candidates.alleles.junction.x.tobytes()).hexdigest()


def _without(names: list[str], others: list[str]) -> list[str]:
    excluded = set(others)
    return [name for name in names if name not in excluded]


def _computed(analysis: Analysis, job: BackgroundJob) -> Analysis:
    """With its calls known, and no longer tied to the job, which a later one will cancel."""
    analysis.watched(job.report, job.cancel).stages.calls  # noqa: B018
    analysis = analysis.watched(None, None)
    analysis.calls  # noqa: B018
    return analysis
