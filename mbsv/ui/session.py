"""What one browser tab has opened, asked for and selected."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.cohort import Cohort
from mbsv.errors import InputError
from mbsv.explain.case import row_of
from mbsv.explain.samples import chief_sample
from mbsv.io.verdicts import Verdict
from mbsv.plots.focus import Focus
from mbsv.tables import NONE, PASS_PROBABILITY, VariantType
from mbsv.ui.address import Address
from mbsv.ui.curation import Curation, verdicts_path
from mbsv.ui.files import DataRoot
from mbsv.ui.listing import Filters, Listing, calls_of
from mbsv.ui.subject import Choice, Subject, opened
from mbsv.ui.worker import BackgroundJob, Worker

_REFRESH_SECONDS = 1.0
"""Between looks for other curators' verdicts."""


@dataclass(frozen=True, kw_only=True)
class Start:
    """What the server was given. Its own files may lie outside the root."""

    subject: Subject
    root: DataRoot
    truth: Path | None = None
    compare: Path | None = None
    verdicts: Path | None = None


@dataclass(frozen=True)
class Turnover:
    """The calls that began and ceased to pass."""

    gained: list[str]
    lost: list[str]


class Session:
    """Events change this, and views draw it. Only the page's own thread touches it."""

    def __init__(self, start: Start, user: str) -> None:
        self.start, self.root, self.user = start, start.root, user
        self.message = ""
        self.choice: Choice = {}
        self.opened: Subject | None = None
        """As it was first opened. It stands for the data, whatever the settings."""
        self.listing: Listing | None = None
        """The latest calls that are known, with their verdicts and filters."""
        self.settings: dict[str, Any] = {}
        """The latest that were asked for, which `listing` may not have reached yet."""
        self.places: dict[str, str] = {"view": "Overview"}
        """By the names of `address.PLACES`."""
        self.change: Turnover | None = None
        self.has_selected = False
        """Whether `call` is the user's choice."""
        self.read = NONE
        self.curation: Curation | None = None
        self.wake: Callable[[], None] = lambda: None
        """Asks for a frame, from any thread."""
        self.download: Callable[[str, bytes], None] = lambda name, contents: None
        self._swept: tuple[dict[str, Any], pd.Series] | None = None
        self._before: Subject | None = None
        self._focus: tuple[tuple[object, ...], Focus] | None = None
        self._single: Analysis | None = None
        self._wanted: tuple[object, ...] = ()
        self._refreshed = 0.0
        self._workers: list[Worker] = []
        self.loader, self._members = self.worker(), self.worker()
        self.tuner = self.worker(self._refuse_settings)

    def worker(self, on_failure: Callable[[str], None] | None = None) -> Worker:
        """One that is polled with the page, and stopped with it or when other data open."""
        self._workers.append(Worker(on_failure or self.fail, lambda: self.wake()))
        return self._workers[-1]

    def poll(self) -> None:
        for worker in self._workers:
            worker.poll()
        if self.curation and time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._refreshed, log = time.monotonic(), self.curation.log
            self.curation.refresh()
            if self.curation.log is not log:
                self._relist_verdicts()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop()

    def fail(self, message: str) -> None:
        self.message = message

    @property
    def analysis(self) -> Subject | None:
        return self.listing.subject if self.listing else None

    @property
    def view(self) -> str:
        return self.places.get("view", "Overview")

    @property
    def call(self) -> str | None:
        return self.places.get("call")

    @property
    def address(self) -> Address:
        assert self.opened is not None
        assert self.listing is not None
        first = self.opened.settings.as_dict()
        changed = {name: value for name, value in self.settings.items() if value != first[name]}
        return Address(
            choice=self.choice, settings=changed, filters=self.listing.filters, places=self.places
        )

    def go(self, address: Address) -> None:
        """Other files load in the background. What is on the page stays until that succeeds."""
        self.message = ""
        if self.opened is None or self.listing is None or address.choice != self.choice:
            self.open(address)
            return
        self.loader.stop()
        wanted = self.opened.settings.as_dict() | dict(address.settings)
        if wanted != self.settings:
            self.tune(wanted)
        self._arrive(address, self.listing)

    def open(self, address: Address) -> None:
        start, threads = self.start, self.start.subject.stages.workers.threads

        def load(job: BackgroundJob) -> tuple[Subject, Listing, str]:
            first = opened(address.choice, self.root, threads) if address.choice else start.subject
            try:
                return first, _listed(first.replace(**address.settings), job), ""
            except InputError as error:  # A link's settings may not suit its files.
                return first, _listed(first, job), str(error)

        def show(result: tuple[Subject, Listing, str]) -> None:
            self.stop()
            self.opened, listing, self.message = result
            self.choice, self._before = address.choice, listing.subject
            self.settings, self.change, self._swept = listing.subject.settings.as_dict(), None, None
            self.curation = Curation(verdicts_path(self.opened, start.verdicts, self.root.folder))
            self._arrive(address, replace(listing, verdicts=self.curation.of(listing.subject)))

        self.message = ""
        self.loader.start(load, show)

    def _arrive(self, address: Address, listing: Listing) -> None:
        self.listing = replace(listing, filters=address.filters)
        self.places, self.read = {"view": "Overview", **address.places}, NONE
        self.has_selected = self.call is not None
        if self.call is None and len(self.listing.shown):
            self.places["call"] = _surest(self.listing)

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
        self.tuner.start(lambda job: _listed(wanted, job), self._show_tuned)

    def stop_tuning(self) -> None:
        self.tuner.stop()
        self._refuse_settings("")

    def _refuse_settings(self, message: str) -> None:
        self.message = message
        if self.analysis:
            self.settings = self.analysis.settings.as_dict()

    def _show_tuned(self, listing: Listing) -> None:
        assert self._before is not None
        assert self.listing is not None
        before, after = _passing(self._before), _passing(listing.subject)
        self.change = Turnover(gained=_without(after, before), lost=_without(before, after))
        self.listing = replace(listing, filters=self.listing.filters)
        self._relist_verdicts()

    def _relist_verdicts(self) -> None:
        if self.listing and self.curation:
            subject, swept = self.listing.subject, self._swept
            stable = swept[1] if swept and swept[0] == subject.settings.as_dict() else None
            self.listing = replace(self.listing, verdicts=self.curation.of(subject), stable=stable)

    def mark_stable(self, swept: Subject, stable: pd.Series) -> None:
        """The marks show only under the settings around which they were swept."""
        self._swept = swept.settings.as_dict(), stable
        self._relist_verdicts()

    def set_filters(self, filters: Filters) -> None:
        """A call that they hide is deselected, so that no key can judge it unseen."""
        if self.listing:
            self.listing = replace(self.listing, filters={k: v for k, v in filters.items() if v})
            if self.call not in set(names := self.listing.shown["id"]):
                self.select(next(iter(names), None))

    def show(self, **places: str | None) -> None:
        self.places = {name: value for name, value in (self.places | places).items() if value}

    def select(self, call: str | None) -> None:
        self.has_selected = True
        if call != self.call:
            self.show(call=call)
            self.read = NONE

    def show_locus(self, call: str) -> None:
        self.select(call)
        self.show(view="Locus")

    def select_read(self, read: int) -> None:
        """A second click on the same read deselects it."""
        self.read = NONE if read == self.read else int(read)

    def file(self, place: str) -> Path | None:
        """The `truth` or the VCF to `compare`: that of the page, or else the server's own."""
        if typed := self.places.get(place):
            return self.root.file(typed)
        own: Path | None = None if self.choice else getattr(self.start, place)
        return own

    @property
    def row(self) -> int | None:
        """Of the selected call. None if there is none, or if these settings do not report it."""
        try:
            return (
                row_of(self.analysis.stages.calls, self.call)
                if self.analysis and self.call
                else None
            )
        except InputError:
            return None

    @property
    def sample(self) -> int:
        """The one that was chosen, or else the one that best shows the selected call."""
        assert self.analysis is not None
        stages, row = self.analysis.stages, self.row
        if (name := self.places.get("of")) in stages.samples:
            return stages.samples.index(name)
        return 0 if row is None else chief_sample(stages.calls.take(slice(row, row + 1)))

    def has_samples(self, samples: Sequence[int]) -> bool:
        """Whether their reads are at hand. A cohort's are fetched in the background."""
        if not isinstance(self.analysis, Cohort):
            return True
        stages = self.analysis.stages
        if all(map(stages.has_opened, samples)):
            return True
        is_coming = (
            self._members.job and self._wanted[0] is stages and set(samples) <= set(self._wanted)
        )
        if not is_coming and (self._wanted != (stages, *samples)):
            self._wanted = (stages, *samples)
            self._members.start(lambda _: list(map(stages.member, samples)), self._forget_wanted)
        return False

    def _forget_wanted(self, _: object) -> None:
        self._wanted = ()

    @property
    def single(self) -> Analysis | None:
        """The analysis of `sample`, once it is at hand."""
        if not isinstance(self.analysis, Cohort):
            return self.analysis
        if not self.has_samples([sample := self.sample]):
            return None
        member = self.analysis.stages.member(sample)
        if self._single is None or self._single.stages is not member:
            self._single = Analysis._of(member)
        return self._single

    @property
    def focus(self) -> Focus | None:
        """The selected call in `sample`, if it is reported and that is at hand."""
        key = self.analysis, self.call, self.places.get("of")
        if self._focus is None or self._focus[0] != key:
            if (
                not self.analysis
                or not self.call
                or self.row is None
                or not self.has_samples([self.sample])
            ):
                return None
            self._focus = key, Focus.of(self.analysis.stages, self.call, self.sample)
        return self._focus[1]

    def verdict_of(self, call: str) -> Verdict:
        return (self.listing.verdicts if self.listing else {}).get(call, Verdict(call, "", ""))

    def judge(self, call: str, *, verdict: str | None = None, comment: str | None = None) -> None:
        """What is not given stays as it is, even if another curator has just set it."""
        if self.curation and self.analysis:
            self.curation.refresh()
            old = self.curation.of(self.analysis).get(call, Verdict(call, "", ""))
            new = (
                old.verdict if verdict is None else verdict,
                old.comment if comment is None else comment,
            )
            if new != old[1:3]:
                self.curation.record(self.analysis, old, *new, self.user)
            self._relist_verdicts()


def _passing(subject: Subject) -> list[str]:
    names: list[str] = subject.calls["id"][subject.stages.calls.passes].tolist()
    return names


def _surest(listing: Listing) -> str:
    """A first call to show: the clearest, and a deletion if one passes, as the easiest to read."""
    calls = listing.subject.stages.calls.take(listing.shown.index.to_numpy())
    is_new = calls.is_somatic | (calls.de_novo >= PASS_PROBABILITY).any(axis=1)
    is_deletion = calls.allele.type == VariantType.DEL
    return calls.name.text(np.lexsort((calls.quality, is_deletion, is_new, calls.passes))[-1])


def _without(names: list[str], others: list[str]) -> list[str]:
    excluded = set(others)
    return [name for name in names if name not in excluded]


def _listed(subject: Subject, job: BackgroundJob) -> Listing:
    """With its calls known, and no longer tied to the job, which a later one will cancel."""
    subject.watched(job.report, job.cancel).stages.calls  # noqa: B018
    subject = subject.watched(None, None)
    return Listing(subject, calls_of(subject), {}, {})
