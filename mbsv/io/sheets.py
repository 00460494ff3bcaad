"""Lists of files, with or without the sample that each is of."""

import csv
from pathlib import Path
from typing import NamedTuple

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.text import Line, read_lines

_ENDINGS = (".bam", ".cram", ".sam", ".sam.gz", ".m5", ".m5.gz", ".mbsv")
_SAMPLE_TITLES = ("sample", "sampleid", "samplename", "name", "id", "individual", "sm")
_MAX_TITLE_LINES = 3


class Entry(NamedTuple):
    path: str
    sample: str | None


def read_sheet(path: PathName) -> list[Entry]:
    """A file on each line; or a table with a sample and its files in each row.

    The sample is in the column that is titled so, or else in the first that is no file. A file is
    sought from the sheet's folder, and then from the current one.
    """
    entries, titles = list[Entry](), list[Line]()
    for line in read_lines(path, comments=()):
        if not any(map(str.isalnum, line.text)) or line.text.lower().startswith("sep="):
            continue
        fields = _fields(line)
        files = [each for each in fields if each.lower().endswith(_ENDINGS)]
        if line.text.startswith("#") or not (files or entries or len(titles) == _MAX_TITLE_LINES):
            titles += [] if entries or files else [line]
            continue
        if not files:
            raise _no_file(line)
        column = _sample_column(titles)
        others = [each for each in fields if each and each not in files]
        sample = fields[column] if column < len(fields) else next(iter(others), None)
        if sample in files or sample == "":
            raise line.error("the sample has no name. Give it one.")
        entries += [Entry(_found(each, line), sample) for each in files]
    if not entries:
        raise _no_file(titles[-1]) if titles else InputError(f"{path} lists no files. Add some.")
    return entries


def _fields(line: Line) -> list[str]:
    text = line.text.partition(" #")[0].strip()
    if "\t" in text:
        return line._replace(text=text).fields()
    if _places(text.strip('"'), line):  # A lone path may hold spaces and commas.
        return [text.strip('"')]
    mark = next((mark for mark in ";," if mark in text), " ")
    fields = [
        each.strip() for each in next(csv.reader([text], delimiter=mark, skipinitialspace=True))
    ]
    if mark == " " and _places(rest := text.partition(" ")[2].strip(), line):
        return [fields[0], rest]
    return fields


def _sample_column(titles: list[Line]) -> int:
    """Past any row's end, if no title names it."""
    for line in reversed(titles):
        names = ["".join(filter(str.isalpha, each.lower())) for each in _fields(line)]
        for title in _SAMPLE_TITLES:
            if title in names and {"file", "files", "path", "bam", "cram", "alignments"} & {*names}:
                return names.index(title)
    return 2**31


def _places(name: str, line: Line) -> list[Path]:
    try:
        own = Path(name).expanduser()
        return [each for each in (Path(line.path).parent / own, own) if each.is_file()]
    except (OSError, RuntimeError):
        return []


def _found(name: str, line: Line) -> str:
    for place in _places(name, line):
        return str(place)
    raise line.error(f"{name} does not exist. Give its path from the sheet's folder.")


def _no_file(line: Line) -> InputError:
    return line.error(
        f"{line.text[:60]!r} names no BAM, CRAM, SAM or .mbsv file. Give a sample and its file."
    )
