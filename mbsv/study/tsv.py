"""DataFrames as tab-separated text that is safe to open in a spreadsheet."""

import pandas as pd

from mbsv.io.files import PathName
from mbsv.io.output import text_output

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    inert = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        inert[name] = table[name].map(_inert)
    text: str = inert.to_csv(sep="\t", index=False, lineterminator="\n")
    return text


def write_table(table: pd.DataFrame, path: PathName) -> None:
    with text_output(path) as file:
        file.write(table_text(table))


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
