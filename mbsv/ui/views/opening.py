"""Choose files on the server, and see what the open libraries are like."""

from pathlib import PurePath
from typing import Any

import pandas as pd

from mbsv.errors import InputError
from mbsv.io.kinds import ORIGINAL, Kind, kind_of
from mbsv.ui import html
from mbsv.ui.address import Address
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import card, column, heading, row
from mbsv.ui.session import Session
from mbsv.ui.subject import DEMOS, JOINT, MOSAIC, ONE
from mbsv.ui.summary import libraries_html
from mbsv.ui.view import View

_LISTS = {
    "files": "Alignments, saved or original files, one to a line",
    "normal": "A tumour's normal",
}
_FIELDS = {
    "reference": "Reference FASTA",
    "pedigree": "Pedigree",
    "genes": "Genes",
    "known": "Known variants",
    "phased": "Germline SNPs",
    "exclude": "Regions to leave out",
    "region": "Region",
    "sample": "Sample name",
}
_DESIGNS = {ONE: "one sample", MOSAIC: "one sample, with mosaic variants", JOINT: "several samples"}
_ROLES = {
    Kind.FASTA: {"reference": ""},
    Kind.GENES: {"genes": ""},
    Kind.PEDIGREE: {"pedigree": ""},
    Kind.BED: {"exclude": "regions to leave out", "genes": "genes"},
    Kind.VCF: {"known": "known variants", "phased": "germline SNPs", "compare": "another caller's"},
}
_BESIDE_OTHER_READS = {
    "instead": "in its place",
    "pool": "more of the same sample",
    JOINT: "another sample",
    "normal": "its normal",
}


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
        self._values: dict[str, str] = {}
        self._asked: tuple[str, dict[str, str]] | None = None
        """A file that was clicked, and the roles that it could have."""
        self._serial = 0
        self._files = DataGrid("Files", _COLUMNS, self._click, "This folder is empty.")
        self._where, self._libraries = Markup(), Markup(css_classes=["libraries"])
        self._form = Markup(self._receive, css_classes=["open-form"])
        libraries = card(heading("Libraries now open"), self._libraries, grow=1, overflow="auto")
        browser = card(self._where, self._files.pane, grow=1)
        form = card(heading("Open", "Click files on the left, or type their paths."), self._form)
        self.pane = row(browser, column(form, libraries, grow=2), grow=1)
        self._list(".")

    def draw(self) -> None:
        if self.changed("libraries", opened := self.session.opened):
            self._libraries.html = (
                libraries_html(self.analysis) if opened else html.paragraph("None yet.")
            )
            if opened and "demo" not in (choice := self.session.choice):
                self._fill({name: "\n".join(values) for name, values in choice.items()})
        if self.changed("form", self._serial):
            self._form.html = self._form_html()

    def _form_html(self) -> str:
        values = self._values
        fields = [
            html.field(name, title, values.get(name, ""), lines=3) for name, title in _LISTS.items()
        ]
        fields += [html.field(name, title, values.get(name, "")) for name, title in _FIELDS.items()]
        design = html.choice("design", "The alignments are of", _DESIGNS, values.get("design", ONE))
        demos = ", ".join(html.link(name, f"demo {name}") for name in DEMOS)
        question = ""
        if self._asked:
            path, roles = self._asked
            answers = "".join(html.link(text, f"as {role}") for role, text in roles.items())
            name = html.bold(PurePath(path).name)
            question = f'<div class="tabs question">Use {name} as {answers}</div>'
        controls = "".join((*fields, design))
        return (
            f'{question}<div class="form" data-serial="{self._serial}">{controls}</div>'
            f'<div class="tabs"><button class="primary" data-key="open">Open files</button>'
            f"{html.link('Clear', 'clear')}</div><p>Or open a simulated demo: {demos}.</p>"
        )

    def _fill(self, values: dict[str, str]) -> None:
        self._values, self._asked, self._serial = values, None, self._serial + 1

    def _receive(self, message: Any) -> None:
        if not isinstance(message, str):
            self._values[message["name"]] = message["value"]
        elif message == "open":
            lines = {name: text.splitlines() for name, text in self._values.items()}
            choice = {name: tuple(filter(None, map(str.strip, own))) for name, own in lines.items()}
            compare = {"compare": "".join(choice.pop("compare", ()))}
            if choice.get("files"):
                self.session.open(
                    Address(choice={k: v for k, v in choice.items() if v}, places=compare)
                )
            else:
                self.session.fail("No alignments are chosen. Click one on the left.")
        elif message.startswith("demo "):
            self.session.open(Address(choice={"demo": (message.removeprefix("demo "),)}))
        elif message.startswith("as ") and self._asked:
            self._put(self._asked[0], message.removeprefix("as "))
        elif message == "clear":
            self._fill({})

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

    def _click(self, path: str) -> None:
        """It enters a folder, or puts a file in the field that its content suits, or asks."""
        if path in self._folders:
            self._list(path)
            return
        kind, others = self._kind(path), self._values.get("files", "").splitlines()
        roles = _ROLES.get(kind, {"instead": ""})
        if kind in ORIGINAL:
            kept = [each for each in others if self._kind(each) in set(ORIGINAL) - {kind}]
            self._fill({"files": "\n".join([*kept, path])})
        elif kind in (Kind.ALIGNMENTS, Kind.SAVED) and others and path not in others:
            if self._values.get("design") == JOINT and self._values.get("pedigree"):
                self._put(path, JOINT)
            else:
                self._asked, self._serial = (path, _BESIDE_OTHER_READS), self._serial + 1
        elif len(roles) > 1:
            self._asked, self._serial = (path, roles), self._serial + 1
        else:
            self._put(path, next(iter(roles)))

    def _kind(self, path: str) -> Kind:
        try:
            return kind_of(self.session.root.file(path))
        except InputError:
            return Kind.UNKNOWN

    def _put(self, path: str, role: str) -> None:
        name = "files" if role in ("instead", "pool", JOINT) else role
        earlier = self._values.get(name, "") * (role in ("pool", JOINT, "normal"))
        changes = {name: f"{earlier}\n{path}".strip()}
        changes |= {"design": JOINT} if role in (JOINT, "pedigree") else {}
        changes |= {"design": ONE} if role in ("pool", "normal") else {}
        if role == "compare" and self.session.opened:
            self.session.show(compare=path, view="Compare")
        self._fill(self._values | changes)
