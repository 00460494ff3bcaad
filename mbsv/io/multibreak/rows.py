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
    `columns` are named, a row has exactly those, and any more that the header has.
    """
    width, num_above = len(columns), 0
    for line in read_lines(path):
        fields = line._replace(text=re.sub(r", +", ",", line.text)).fields()
        if not any(fields):
            continue
        if num_above < MAX_TITLE_LINES and not any(each[:1].isdigit() for each in fields[numbers]):
            num_above, width = num_above + 1, max(len(fields), len(columns))
            _check_order(line, fields, columns)
            continue
        num_above = MAX_TITLE_LINES
        if columns and (len(fields) < len(columns) or any(fields[width:])):
            raise line.error(
                f"{len(columns)} columns are needed, not {len(fields)}. "
                f"Give {', '.join(columns)}, with tabs between."
            )
        yield line, fields[: len(columns) or None]


def split_names(field: str) -> list[str]:
    return list(dict.fromkeys(filter(None, (name.strip() for name in field.split(",")))))


def _check_order(line: Line, header: list[str], columns: tuple[str, ...]) -> None:
    expected = [column.partition("(")[0].lower() for column in columns]
    if len(header) < len(columns):
        return
    for position, given in enumerate(field.partition("(")[0].lower() for field in header):
        if given in expected and expected.index(given) != position:
            raise line.error(f"the columns are out of order. Give {', '.join(columns)}.")
