"""Choose files on the server, and see what the open libraries are like."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

import pandas as pd
import panel as pn

from mbsv.analysis import Analysis
from mbsv.errors import InputError
from mbsv.io.saved import is_saved
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import button, card, column, control, heading, row
from mbsv.ui.session import Session
from mbsv.ui.summary import libraries_html
from mbsv.ui.view import View

_ALIGNMENTS, _ORIGINAL = "Alignments or a saved analysis", "The original program's files"
_FASTA_SUFFIXES = {".fa", ".fasta", ".fna", ".fas"}


def _file_size(num_bytes: int) -> str:
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if num_bytes >= unit:
            return f"{num_bytes / unit:.1f} {name}"
    return f"{num_bytes} B" if num_bytes >= 0 else ""


_COLUMNS = (GridColumn("name", "Name"), GridColumn("size", "Size", "90px", _file_size, "number"))


class OpenView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._folders: set[str] = set()
        self._warned_of: object = None
        self._files = DataGrid("Files", _COLUMNS, self._choose, "This folder is empty.")
        self._where, self._libraries = Markup(), Markup(css_classes=["libraries"])
        self._kind = control(pn.widgets.RadioButtonGroup, options=[_ALIGNMENTS, _ORIGINAL])
        self._kind.align = "start"
        self._alignments = _field(
            "BAM, CRAM, SAM, .m5 or .mbsv, one to a line", kind=pn.widgets.TextAreaInput, height=84
        )
        self._options = {
            "reference": _field("Reference FASTA (optional)"),
            "region": _field("Region (optional)", placeholder="chr1:1,000,000-2,000,000"),
            "exclude": _field("BED of regions to leave out (optional)"),
            "sample": _field("Sample name, to pool files (optional)"),
        }
        self._original = [_field(label) for label in ("Clusters", "Assignments", "Experiments")]
        reference, region, exclude, sample = self._options.values()
        self._forms = {
            _ALIGNMENTS: column(self._alignments, row(reference, region), row(exclude, sample)),
            _ORIGINAL: column(*self._original),
        }
        demo = partial(Analysis.demo, threads=session.threads)
        actions = row(
            button("Open files", self._open_files, primary=True),
            button("Open the demo", lambda: self._open(demo)),
        )
        form = card(heading("Open"), self._kind, *self._forms.values(), actions, gap="10px")
        libraries = card(heading("Libraries now open"), self._libraries, grow=1, overflow="auto")
        browser = card(self._where, self._files.pane, grow=1)
        self.pane = row(browser, column(form, libraries, grow=1.6), grow=1)
        self._list(".")

    def draw(self) -> None:
        for kind, form in self._forms.items():
            form.visible = kind == self._kind.value
        if self.changed("libraries", opened := self.session.opened):
            self._libraries.html = libraries_html(opened) if opened else html.paragraph("None yet.")

    def _list(self, folder: str) -> None:
        try:
            entries = self.session.root.entries(folder)
        except InputError as error:
            self.session.fail(str(error))
            return
        parent = {} if folder == "." else {str(PurePath(folder).parent): ("../", -1)}
        self._folders = {*parent, *(entry.path for entry in entries if entry.is_folder)}
        rows = parent | {
            entry.path: (f"{name}/", -1) if entry.is_folder else (name, entry.num_bytes)
            for entry in entries
            for name in [PurePath(entry.path).name]
        }
        self._files.show(pd.DataFrame(list(rows.values()), list(rows), ["name", "size"]))
        place = PurePath(self.session.root.folder.name) / folder
        self._where.html = html.title("Files on the server", f"{place}/")

    def _choose(self, path: str) -> None:
        """A click enters a folder, or puts a file in the field that its name suggests."""
        suffix = PurePath(path.lower().removesuffix(".gz").removesuffix(".bgz")).suffix
        if path in self._folders:
            self._list(path)
        elif self._kind.value == _ORIGINAL:
            empty = [field for field in self._original if not field.value]
            (empty or self._original)[0].value = path
        elif suffix in _FASTA_SUFFIXES:
            self._options["reference"].value = path
        elif suffix == ".bed":
            self._options["exclude"].value = path
        else:
            chosen = self._paths()
            others = [each for each in chosen if each != path]
            self._alignments.value = "\n".join(others if path in chosen else [*chosen, path])

    def _paths(self) -> list[str]:
        return [line.strip() for line in self._alignments.value.splitlines() if line.strip()]

    def _open_files(self) -> None:
        try:
            self._open(self._opener())
        except InputError as error:
            self.session.fail(str(error))

    def _opener(self) -> Callable[[], Analysis]:
        root = self.session.root
        if self._kind.value == _ORIGINAL:
            if not all(field.value for field in self._original):
                raise InputError("The original program has three input files. Choose them all.")
            return partial(Analysis.from_original, *(root.file(f.value) for f in self._original))
        paths = [root.file(path) for path in self._paths()]
        if len(paths) == 1 and is_saved(paths[0]):
            return partial(Analysis.load, paths[0])
        given: dict[str, Any] = {
            name: root.file(text) if name in ("reference", "exclude") else text
            for name, field in self._options.items()
            if (text := field.value.strip())
        }
        return partial(Analysis, paths, threads=self.session.threads, **given)

    def _open(self, make: Callable[[], Analysis]) -> None:
        session = self.session
        if session.has_unsaved_verdicts and self._warned_of is not session.verdicts:
            self._warned_of = session.verdicts
            session.fail("Your verdicts are not saved. Use Keep, or open again to drop them.")
        else:
            session.open(make)


def _field(label: str, kind: Any = pn.widgets.TextInput, **params: Any) -> Any:
    return control(kind, label=label, sizing_mode="stretch_width", **params)
