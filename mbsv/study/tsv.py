"""DataFrames as tab-separated text that is safe to open in a spreadsheet."""

import pandas as pd

from mbsv.io.files import PathName
from mbsv.io.output import text_output

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_A_TIME = 100_000


def write_table(table: pd.DataFrame, path: PathName) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with text_output(path) as file:
        for first in range(0, max(len(table), 1), _ROWS_AT_A_TIME):
            rows = table.iloc[first : first + _ROWS_AT_A_TIME].copy()
            for name in rows.select_dtypes(exclude=["number", "bool"]):
                rows[name] = rows[name].map(_inert)
            rows.to_csv(file, sep="\t", index=False, header=not first, lineterminator="\n")


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
