"""The rows of the original program's tables."""

import re
from collections.abc import Iterator

from mbsv.io.files import PathName
from mbsv.io.regions import MAX_TITLE_LINES
from mbsv.io.text import Line, read_lines


def read_rows(
    path: PathName, numbers: slice, columns: tuple[str, ...] = ()
) -> Iterator[tuple[Line, list[str]]]:
    """Each row's fields, below any title and header.

    Their words vary, so those are known by having no number in the columns of `numbers`. If
    `columns` are named, a row has those, in that order or the header's, and any more that the
    header has.
    """
    width, order, num_above = len(columns), list(range(len(columns))), 0
    for line in read_lines(path):
        if line.is_filler:
            continue
        fields = _fields(line)
        if num_above < MAX_TITLE_LINES and not any(each[:1].isdigit() for each in fields[numbers]):
            num_above, width = num_above + 1, max(len(fields), len(columns))
            if named := _named_order(line, fields, columns):
                order, num_above = named, MAX_TITLE_LINES
            continue
        num_above = MAX_TITLE_LINES
        if columns and (len(fields) <= max(order) or any(fields[width:])):
            raise line.error(
                f"{max(order) + 1} columns are needed, not {len(fields)}. "
                f"Give {', '.join(columns)}, with tabs between."
            )
        yield line, [fields[place] for place in order] or fields


def _fields(line: Line) -> list[str]:
    line = line._replace(text=re.sub(r", +", ",", line.text))
    options = (line.fields(mark) for mark in (None, ";", ","))
    return next((each for each in options if len(each) > 1), [line.text])


def split_names(field: str) -> list[str]:
    return list(dict.fromkeys(filter(None, (name.strip() for name in field.split(",")))))


def _named_order(line: Line, header: list[str], columns: tuple[str, ...]) -> list[int]:
    """Where each column is, if the header names them all."""
    given, expected = ([n.partition("(")[0].lower() for n in each] for each in (header, columns))
    if set(expected) <= set(given):
        return list(map(given.index, expected))
    for place, name in enumerate(given if len(given) >= len(expected) else ()):
        if name in expected and expected.index(name) != place:
            raise line.error(f"the columns are out of order. Give {', '.join(columns)}.")
    return []
