"""Call over a grid of parameters, from one scan of the reads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mbsv import __version__
from mbsv.analysis import Analysis
from mbsv.cohort import Cohort
from mbsv.errors import InputError
from mbsv.frames import variants_frame
from mbsv.io import saved
from mbsv.io.digests import digest
from mbsv.io.files import PathName
from mbsv.io.output import make_folder
from mbsv.study.grid import (
    Grid,
    Point,
    checked_grid,
    is_support_axis,
    points,
    read_grid,
    settings_at,
)
from mbsv.tables import Calls, Contigs
from mbsv.workers import Progress, Workers

CELL_SUFFIX = ".cell"
MAX_ROWS = 5_000_000
"""Cells times calls. The table is built in memory, at about 300 bytes a row."""


@dataclass(frozen=True)
class Cell:
    """The calls at one point of the grid."""

    point: Point
    calls: pd.DataFrame
    """By ID: where and what each is, its `probability`, and whether it `passes`."""


def sweep(
    analysis: Analysis | Cohort,
    grid: Mapping[str, Any] | PathName,
    *,
    threads: int = 1,
    workdir: PathName | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """One row for each call at each point of a grid, with the call's stability over the grid.

    `grid` is a TOML file, or a mapping such as `{"p_err": [0.01, 0.1], "k": [1, 2]}`. Its axes
    are the four parameters, `model` and `seed`. Finished cells are kept in `workdir`, and a later
    sweep of the same evidence takes them from there.
    """
    grid = checked_grid(grid) if isinstance(grid, Mapping) else read_grid(grid)
    for point in points(grid)[0], points(grid)[-1]:  # A wrong label or model fails before the work.
        settings_at(analysis, point)
    # This also computes what the cells share, once, before the workers start.
    num_calls, num_cells = len(analysis.stages.calls), len(points(grid))
    if num_calls * num_cells > MAX_ROWS:
        raise InputError(
            f"{num_calls:,} calls in {num_cells:,} cells are over {MAX_ROWS:,} rows. "
            f"Sweep at most {MAX_ROWS // num_calls:,} cells, or one region."
        )
    store = None if workdir is None else _Store.open(Path(workdir), analysis)
    runs = [list(run) for _, run in groupby(points(grid), key=_posterior_values)]
    work = partial(_cells_of_run, analysis, store)
    done = Workers(threads, progress=progress).map(work, runs, label="Sweeping")
    return _tidy([cell for run in done for cell in run], analysis.stages.evidence.contigs)


def cells(analysis: Analysis | Cohort, grid: Grid) -> Iterator[Cell]:
    """Each cell in turn, computed only when it is asked for."""
    return _cells(analysis, None, points(checked_grid(grid)))


def stability(swept: Sequence[Cell]) -> pd.DataFrame:
    """By call ID: the share of cells in which it passes, and whether that is all or none.

    In a cell that does not report a call, its probability counts as 0.
    """
    probability, passes = (_by_cell(swept, column) for column in ("probability", "passes"))
    share = passes.mean(axis=1)
    return pd.DataFrame(
        {
            "min_probability": probability.min(axis=1),
            "max_probability": probability.max(axis=1),
            "pass_share": share,
            "stable": (share == 0) | (share == 1),
        }
    )


def _tidy(swept: Sequence[Cell], contigs: Contigs) -> pd.DataFrame:
    """Every call of any cell, in every cell."""
    known = reduce(_with_new_rows, (cell.calls for cell in swept))
    known = known.drop(columns=["probability", "passes"]).reset_index()
    known = known.iloc[np.lexsort((known["start"], known["contig"].map(contigs.index)))]
    table = pd.DataFrame([cell.point for cell in swept]).merge(known, how="cross")
    for column, kind in (("probability", float), ("passes", bool)):
        table[column] = _by_cell(swept, column).loc[known["id"]].to_numpy(kind).T.ravel()
    return table.join(stability(swept)[["pass_share", "stable"]], on="id")


def _with_new_rows(known: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([known, calls[~calls.index.isin(known.index)]])


def _by_cell(swept: Sequence[Cell], column: str) -> pd.DataFrame:
    """A column of the calls, with a row for each call ID and a column for each cell."""
    series = [cell.calls[column].astype(float) for cell in swept]
    return pd.concat(series, axis=1, ignore_index=True).fillna(0).rename_axis("id")


def _posterior_values(point: Point) -> Point:
    return {axis: value for axis, value in point.items() if not is_support_axis(axis)}


def _cells_of_run(
    analysis: Analysis | Cohort, store: "_Store | None", run: list[Point]
) -> list[Cell]:
    return list(_cells(analysis, store, run))


def _cells(
    analysis: Analysis | Cohort, store: "_Store | None", run: Iterable[Point]
) -> Iterator[Cell]:
    latest = analysis
    for point in run:
        settings = settings_at(analysis, point)
        calls = store.get(settings) if store else None
        if calls is None:
            latest = latest.replace(**settings)
            calls = latest.stages.calls
            if store:
                store.put(settings, calls)
        variants = variants_frame(calls, analysis.stages.evidence.contigs)
        yield Cell(point, variants.assign(passes=calls.passes).set_index("id"))


@dataclass(frozen=True)
class _Store:
    """Finished cells on disk, each named by a digest of all that went into it."""

    folder: Path
    basis: str

    @classmethod
    def open(cls, folder: Path, analysis: Analysis | Cohort) -> "_Store":
        make_folder(folder)
        stages, settings = analysis.stages, analysis.settings.as_dict()
        return cls(folder, digest((__version__, settings, stages.evidence, stages.calls)))

    def get(self, settings: Mapping[str, Any]) -> Calls | None:
        with suppress(InputError):  # A cell that is absent or damaged is computed again.
            calls: Calls = saved.load(self._path(settings))["calls"]
            return calls
        return None

    def put(self, settings: Mapping[str, Any], calls: Calls) -> None:
        saved.save(self._path(settings), {"calls": calls})

    def _path(self, settings: Mapping[str, Any]) -> Path:
        return self.folder / f"{digest((self.basis, sorted(settings.items())))}{CELL_SUFFIX}"
