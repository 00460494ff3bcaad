"""Lists of files, with or without the sample that each is of."""

import re
from pathlib import Path
from typing import NamedTuple

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.text import Line, read_lines

_ENDINGS = (".bam", ".cram", ".sam", ".sam.gz", ".m5", ".m5.gz", ".mbsv")
_SAMPLE_TITLES = ("sample", "sampleid", "samplename", "name", "id", "individual", "sm")
_FILE_NAME = re.compile(r".*\w\.[a-z]{2,5}")
"""A first line with such a field is a wrong row, and no title."""


class Entry(NamedTuple):
    path: str
    sample: str | None


def read_sheet(path: PathName) -> list[Entry]:
    """A file on each line; or a table with a sample and its files in each row.

    The sample is in the column that is titled so, or else in the only other column. A file is
    sought from the sheet's folder, and then from the current one.
    """
    entries, titles, column = list[Entry](), list[Line](), None
    for line in read_lines(path, comments=()):
        if line.is_filler:
            continue
        fields = _fields(line)
        files = [each for each in fields if each.lower().endswith(_ENDINGS)]
        if line.text.startswith("#"):
            titles += [] if entries or files else [line]
        elif files:
            if line.text.count('"') % 2:
                raise line.error("a quoted cell spans lines. Remove the line break from it.")
            column = column if entries else _sample_column(titles, len(fields))
            sample = _sample(line, fields, files, column)
            entries += [Entry(_found(each, line), sample) for each in files]
        elif entries or any(map(_FILE_NAME.fullmatch, fields)):
            raise _no_file(line)
        else:
            titles.append(line)
    if not entries:
        raise _no_file(titles[-1]) if titles else InputError(f"{path} lists no files. Add some.")
    return entries


def _fields(line: Line) -> list[str]:
    line = line.uncommented
    text = line.text
    if _places(text.strip('"'), line):  # A lone path may hold spaces and commas.
        return [text.strip('"')]
    # A sample's name may hold one of the other marks.
    options = [line.fields(mark) for mark in "\t;," if mark in text]
    if not options and _places(rest := text.partition(" ")[2].strip(), line):
        return [line.fields(" ")[0], rest]
    with_files = (each for each in options if any(_places(field, line) for field in each))
    return next(with_files, options[0] if options else line.fields(" "))


def _sample(line: Line, fields: list[str], files: list[str], column: int | None) -> str | None:
    others = [each for each in fields if each and each not in files]
    if column is None and len(others) > 1:
        raise line.error("several columns could be the sample's. Head one of them `sample`.")
    if column is None:
        return next(iter(others), None)
    if column >= len(fields) or fields[column] not in others:
        raise line.error("the sample has no name. Give it one.")
    return fields[column]


def _sample_column(titles: list[Line], width: int) -> int | None:
    """A line of titles is told from a sentence by having one for each of a row's fields."""
    for line in reversed(titles):
        names = ["".join(filter(str.isalpha, each.lower())) for each in _fields(line)]
        for title in _SAMPLE_TITLES:
            if title in names and len(names) == width:
                return names.index(title)
    return None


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
