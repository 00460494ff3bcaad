"""Where the verdicts on some reads are kept, and which of the current calls each is about."""

import getpass
import hashlib
import os
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mbsv.analysis import demo_folder
from mbsv.candidates.matching import nearest
from mbsv.explain.case import row_of
from mbsv.io.verdicts import Verdict, append_verdicts, read_verdicts
from mbsv.sequence.identity import distance_between_samples
from mbsv.tables import NONE, Alleles, Contigs, Junctions, VariantType
from mbsv.ui.subject import Subject, files_of

SUFFIX = ".verdicts.jsonl"
_NUMBERS = ("orientation", "x", "y", "num_inserted", "is_open", "sd")
_distance = partial(distance_between_samples, reference=None)

_unwritten: dict[Path, list[Verdict]] = defaultdict(list)
"""Those that no file would take. They last as long as the server."""


def verdicts_path(subject: Subject, folder: Path | None, root: Path) -> Path:
    """Beside the first of its files, by their real paths. The demo's are kept in the `root`."""
    first, *others = sorted(Path(name).expanduser().resolve() for name in files_of(subject))
    is_demo = first.is_relative_to(demo_folder().resolve())
    if is_demo:
        folder, first = folder or root, Path("demo." + first.name)
    # Other files of the same name, or with other companions, must not share it.
    rest = [each.name for each in others] + [str(first.parent)] * (
        folder is not None and not is_demo
    )
    mark = f".{hashlib.sha256(os.fsencode(' '.join(rest))).hexdigest()[:8]}" * bool(rest)
    return (folder or first.parent) / f"{first.name[:200]}{mark}{SUFFIX}"


def curator(login: str | None) -> str:
    try:
        return login or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return ""


class Curation:
    """One tab's view of a log that other tabs and servers add to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.log: list[Verdict] = []
        self.problem = ""
        self._seen: object = None
        self.refresh()

    def refresh(self) -> None:
        try:
            status = self.path.stat()
            state: tuple[int, ...] = (status.st_size, status.st_mtime_ns)
        except OSError:
            state = ()
        if self._seen == (state := (*state, len(_unwritten[self.path]))):
            return
        self._seen, self.log = state, list(_unwritten[self.path])
        try:
            self.log = read_verdicts(self.path) + self.log
        except OSError as error:
            self._refuse(error.strerror)
        if not os.access(self.path if self.path.exists() else self.path.parent, os.W_OK):
            self._refuse("it is read-only")

    def record(self, subject: Subject, old: Verdict, verdict: str, comment: str, by: str) -> None:
        calls, now = subject.stages.calls, datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        allele = old.allele
        if old.id in calls.name.tolist():
            row = row_of(calls, old.id)
            own = calls.allele.take(slice(row, row + 1))
            allele = _described(own, subject.stages.contigs)
            is_alike = nearest(calls.allele, own, _distance) != NONE
            if others := set(calls.name.take(np.flatnonzero(is_alike)).tolist()) - {old.id}:
                allele["beside"] = sorted(others)
        waiting = _unwritten[self.path]
        waiting.append(Verdict(old.id, verdict, comment, by, now, allele))
        try:
            append_verdicts(self.path, waiting)
            waiting.clear()
            self.problem = ""
        except OSError as error:
            self._refuse(error.strerror)
        self.refresh()

    def _refuse(self, cause: str | None) -> None:
        self.problem = (
            f"Verdicts cannot be saved in {self.path.parent}: {cause}. They last only until the "
            "server stops. Download them from Keep, or start it with --verdicts FOLDER."
        )

    def of(self, subject: Subject) -> Mapping[str, Verdict]:
        """The latest on each call, over any that a saved analysis came with. One whose variant is
        not reported now stays under its own ID."""
        found = {name: Verdict(name, *pair) for name, pair in subject.verdicts.items()}
        names = _successors(self.log, subject) if self.log else {}
        for each in self.log:
            name = names.get(each.id, each.id)
            found[name] = each._replace(id=name)
        return {name: each for name, each in found.items() if each.verdict or each.comment}


def _described(allele: Alleles, contigs: Contigs) -> dict[str, Any]:
    junction = allele.junction
    return {
        "type": VariantType(allele.type[0]).name,
        "contig": contigs.names[junction.contig_x[0]],
        "end_contig": contigs.names[junction.contig_y[0]],
        **{name: junction.columns[name].item(0) for name in _NUMBERS},
    }


def alleles_of(verdicts: Mapping[str, Verdict], contigs: Contigs) -> tuple[list[str], Alleles]:
    """Those that say what they were about, on these contigs."""
    found = {}
    for name, each in verdicts.items():
        own = each.allele or {}
        try:
            ends = {"contig_x": own["contig"], "contig_y": own["end_contig"]}
            ends = {end: contigs.index[contig] for end, contig in ends.items()}
            junction = Junctions.from_rows([ends | {field: own[field] for field in _NUMBERS}])
            found[name] = Alleles(
                locus=np.array([NONE]),
                type=np.array([VariantType[own["type"]]]),
                junction=junction,
                x_range=junction.x.repeat(2),
                y_range=junction.y.repeat(2),
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
    return list(found), Alleles.concatenate(list(found.values()))


def _successors(log: list[Verdict], subject: Subject) -> dict[str, str]:
    """The new ID of each judged call that is gone. One that was reported beside it is another."""
    calls = subject.stages.calls
    reported = set(calls.name.tolist())
    gone = {each.id: each for each in log if each.id not in reported}
    names, alleles = alleles_of(gone, subject.stages.contigs)
    rows = nearest(alleles, calls.allele, _distance)
    found = {old: calls.name.text(row) for old, row in zip(names, rows, strict=True) if row != NONE}
    return {old: new for old, new in found.items() if not _was_beside(gone[old], new)}


def _was_beside(verdict: Verdict, call: str) -> bool:
    others = (verdict.allele or {}).get("beside")
    return isinstance(others, list) and call in others
