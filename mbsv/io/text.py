"""The one reader of text files, however they were saved."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO, cast

from mbsv.errors import InputError
from mbsv.io.files import PathName, unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 1024
_INVISIBLE = "\ufeff\u200b\x1a"
"""A stray byte-order mark, a zero-width space, and the end-of-file mark of DOS."""
_GROUPED_NUMBER = re.compile(r"[+-]?\d{1,3}(?:[,_'\u2019 \u00a0\u202f]\d{3})+")
_WHOLE_NUMBER = re.compile(r"([+-]?\d{1,18})(?:\.0{0,2})?")
_SCIENTIFIC_NUMBER = re.compile(r"\d(?:\.\d{1,17})?e\+?[01]?\d")

# What is not UTF-8 was most likely saved by Windows.
codecs.register_error(
    "mbsv-windows",
    lambda error: _as_windows(cast(UnicodeDecodeError, error)),
)


class Line(NamedTuple):
    """A line that is not blank, without the space around it."""

    path: str
    number: int
    text: str

    @property
    def uncommented(self) -> "Line":
        return self._replace(text=self.text.partition(" #")[0].strip())

    @property
    def is_filler(self) -> bool:
        """A spreadsheet's empty row, or its note of the separator."""
        return not any(map(str.isalnum, self.text)) or self.text.lower().startswith("sep=")

    def error(self, cause_and_fix: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause_and_fix}")

    def fields(self, mark: str | None = None) -> list[str]:
        """Split at `mark`, or else at any tabs, or else at spaces; less a spreadsheet's quotes."""
        if mark is not None:
            try:
                cells = next(csv.reader([self.text], delimiter=mark, skipinitialspace=True))
            except csv.Error:  # A cell of over 128 kB.
                cells = self.text.split(mark)
            return [cell.strip() for cell in cells]
        parts = self.text.split("\t") if "\t" in self.text else self.text.split()
        return [_unquote(part.strip()) for part in parts]


@contextmanager
def open_text(path: PathName) -> Iterator[TextIO]:
    """Open plain or gzipped text in UTF-8, UTF-16 or Windows-1252, with any line ending."""
    with ExitStack() as stack:
        try:
            raw = stack.enter_context(Path(path).expanduser().open("rb"))
        except (OSError, ValueError, RuntimeError) as error:
            raise unreadable(path, error) from None
        try:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            encoding = _encoding(path, stream.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
            yield stack.enter_context(io.TextIOWrapper(stream, encoding, "mbsv-windows"))
        except (gzip.BadGzipFile, zlib.error, EOFError):
            raise InputError(f"{path} is a damaged or truncated gzip. Copy it again.") from None


def read_text(path: PathName) -> str:
    """The whole of a small file, with lines that end in a newline alone."""
    with open_text(path) as stream:
        return stream.read()


def read_lines(path: PathName, comments: tuple[str, ...] = ("#",)) -> Iterator[Line]:
    """Each line that is neither blank nor starts with one of `comments`."""
    with open_text(path) as stream:
        for number, line in enumerate(stream, 1):
            text = line.strip().strip(_INVISIBLE).strip()
            if text and not text.startswith(comments):
                yield Line(str(path), number, text)


def whole_number(text: str) -> int | None:
    """The value of 1000000, 1,000,000, 1000000.0 or R's 1e+06; None for anything else."""
    text = text.strip().lower()
    if _GROUPED_NUMBER.fullmatch(text):
        text = re.sub(r"[^\d+-]", "", text)
    if match := _WHOLE_NUMBER.fullmatch(text):
        return int(match[1])
    if _SCIENTIFIC_NUMBER.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    return None


def _encoding(path: PathName, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8-sig"
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    raise InputError(f"{path} is not a text file. Check the path, or save it as plain text.")


def _as_windows(error: UnicodeDecodeError) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _unquote(field: str) -> str:
    if len(field) >= 2 and field[0] == field[-1] == '"':
        return field[1:-1].replace('""', '"').strip()
    return field
