"""Columns and the frozen table that holds them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from itertools import pairwise
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Integers = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Rows = Integers | Flags | slice
"""Row numbers, a mask or a slice."""

NONE = -1
"""In an integer column: no such row, or no known value."""
_MANY_ROWS, _MANY_VALUES = 1000, 1 << 16


def offsets_of(lengths: ArrayLike) -> Integers:
    """Where each row of these lengths starts, followed by where the last one ends."""
    lengths = np.asarray(lengths)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(dtype=np.int64, out=offsets[1:])
    return offsets


def expand_ranges(starts: Integers, lengths: Integers) -> Integers:
    """`start, start + 1, ..., start + length - 1` for each range in turn."""
    offsets = offsets_of(lengths)
    values: Integers = (starts - offsets[:-1]).repeat(lengths)
    values += np.arange(offsets[-1])
    return values


@dataclass(frozen=True, eq=False)
class Ragged:
    """Rows of unequal length: row i is `values[offsets[i]:offsets[i + 1]]`."""

    values: NDArray[Any]
    offsets: Integers

    @classmethod
    def from_rows(cls, rows: Iterable[ArrayLike], dtype: DTypeLike = np.int32) -> Self:
        arrays = [np.asarray(row, dtype) for row in rows]
        values = np.concatenate([np.empty(0, dtype), *arrays])
        return cls(values, offsets_of([len(array) for array in arrays]))

    @classmethod
    def grouping(cls, groups: Integers, num_groups: int) -> Self:
        """Row g lists, in order, the positions at which `groups` is g. `NONE` joins no row."""
        members = np.flatnonzero(groups >= 0).astype(np.int32)
        order = np.argsort(groups[members], kind="stable")
        return cls(members[order], offsets_of(np.bincount(groups[members], minlength=num_groups)))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        lengths = np.concatenate([part.lengths for part in parts])
        return cls(np.concatenate([part.values for part in parts]), offsets_of(lengths))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int | np.integer[Any]) -> NDArray[Any]:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    @property
    def lengths(self) -> Integers:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def owners(self) -> Integers:
        """The row that each value belongs to."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.lengths)

    def take(self, rows: Rows) -> Self:
        if isinstance(rows, slice) and rows.step is None:
            first, end, _ = rows.indices(len(self))
            offsets = self.offsets[first : max(first, end) + 1]
            return type(self)(self.values[offsets[0] : offsets[-1]], offsets - offsets[0])
        starts = self.offsets[:-1][rows]
        lengths = self.offsets[1:][rows] - starts
        if len(starts) < _MANY_ROWS:
            return type(self)(self.values[expand_ranges(starts, lengths)], offsets_of(lengths))
        offsets = offsets_of(lengths)
        values = np.empty(offsets[-1], self.values.dtype)
        # A few rows at a time, since the indexes of bytes are eight times their size.
        cuts = np.unique(offsets.searchsorted(np.arange(0, len(values), _MANY_VALUES), "right") - 1)
        for first, end in pairwise([*cuts.tolist(), len(starts)]):
            places = expand_ranges(starts[first:end], lengths[first:end])
            values[offsets[first] : offsets[end]] = self.values[places]
        return type(self)(values, offsets)

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """For rows that list positions in `values`, none empty: those values, reduced."""
        reduced: NDArray[Any] = operation.reduceat(values[self.values], self.offsets[:-1])
        return reduced

    def with_values(self, values: NDArray[Any]) -> Self:
        return type(self)(values, self.offsets)


class Texts(Ragged):
    """Names or DNA as bytes, with no Python object per row."""

    @classmethod
    def of(cls, texts: Iterable[str | bytes]) -> Self:
        encoded = [text.encode() if isinstance(text, str) else text for text in texts]
        values = np.frombuffer(bytearray().join(encoded), np.uint8)
        return cls(values, offsets_of([len(text) for text in encoded]))

    def text(self, row: int | np.integer[Any]) -> str:
        return self[row].tobytes().decode(errors="replace")

    def split(self) -> list[bytes]:
        joined = self.values.tobytes()
        return [joined[start:end] for start, end in pairwise(self.offsets.tolist())]

    def tolist(self) -> list[str]:
        return [row.decode(errors="replace") for row in self.split()]


@dataclass(frozen=True)
class _Spec:
    """How a column turns what it is given into its type, and what it holds when left out."""

    convert: Callable[[Any], Any]
    blank: Callable[[int], Any]


def column(
    dtype: DTypeLike, *, default: Any = MISSING, width: int | None = None, by_sample: bool = False
) -> Any:
    """A NumPy column, `width` values wide if given. With a `default` it may be left out.

    `by_sample` puts a sample axis second. Values that are given without it are of one sample.
    """
    shape = (1,) * by_sample + (() if width is None else (width,))

    def convert(values: ArrayLike) -> NDArray[Any]:
        array = np.ascontiguousarray(values, dtype)
        return array.reshape(-1, *shape) if shape and array.ndim != 1 + len(shape) else array

    fill = 0 if default is MISSING else default
    spec = _Spec(convert, lambda num_rows: np.full((num_rows, *shape), fill, dtype))
    return field(default=MISSING if default is MISSING else None, metadata={"spec": spec})


def ragged(dtype: DTypeLike = np.int32, *, default: Any = MISSING) -> Any:
    """A `Ragged` column. With `default=()` it may be left out, and its rows are then empty."""

    def convert(rows: Ragged | Iterable[ArrayLike]) -> Ragged:
        if not isinstance(rows, Ragged):
            return Ragged.from_rows(rows, dtype)
        return rows.with_values(np.ascontiguousarray(rows.values, dtype))

    spec = _Spec(convert, lambda n: Ragged(np.empty(0, dtype), np.zeros(n + 1, np.int64)))
    return field(default=MISSING if default is MISSING else None, metadata={"spec": spec})


def texts(*, default: Any = MISSING) -> Any:
    """A `Texts` column. With `default=""` it may be left out."""
    spec = _Spec(
        lambda rows: rows if isinstance(rows, Texts) else Texts.of(rows),
        lambda n: Texts(np.empty(0, np.uint8), np.zeros(n + 1, np.int64)),
    )
    return field(default=MISSING if default is MISSING else None, metadata={"spec": spec})


def nested(table: type["Table"]) -> Any:
    """Another table, row for row."""
    return field(metadata={"spec": _Spec(lambda rows: rows, lambda _: table.empty())})


@dataclass_transform(
    frozen_default=True, kw_only_default=True, field_specifiers=(column, ragged, texts, nested)
)
class Table:
    """Frozen columns of one length. A row's number is its ID.

    Subclasses declare columns with `column`, `ragged`, `texts` and `nested`. The first column
    has no default. Values are cast on the way in, so kernels always meet the same types.
    """

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False)(cls)

    def __post_init__(self) -> None:
        columns, num_rows = vars(self), NONE
        for name, spec in self._specs():
            given = columns[name]
            columns[name] = values = spec.blank(num_rows) if given is None else spec.convert(given)
            if num_rows == NONE:
                num_rows = len(values)
            elif len(values) != num_rows:
                raise ValueError(f"column {name} has {len(values)} rows, not {num_rows}")

    @classmethod
    @cache
    def _specs(cls) -> list[tuple[str, _Spec]]:
        return [(f.name, f.metadata["spec"]) for f in fields(cls)]  # type: ignore[arg-type]

    @classmethod
    @cache
    def empty(cls) -> Self:
        return cls(**{name: spec.blank(0) for name, spec in cls._specs()})

    @classmethod
    def from_rows(cls, rows: Sequence[dict[str, Any]]) -> Self:
        """From one dictionary per row, all with the same keys. For small tables."""
        if not rows:
            return cls.empty()
        return cls(**{name: [row[name] for row in rows] for name in rows[0]})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of each part in turn. Columns that hold IDs are not renumbered."""
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else cls.empty()
        return cls(**{name: _join([getattr(p, name) for p in filled]) for name, _ in cls._specs()})

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))  # type: ignore[attr-defined]

    @property
    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name, _ in self._specs()}

    def take(self, rows: Rows) -> Self:
        if not isinstance(rows, slice):
            if not len(rows) and not len(self):  # As most are, on a small contig.
                return self
            # Once, rather than for each column.
            is_mask = np.asarray(rows).dtype == np.bool_
            rows = np.arange(len(self))[rows] if is_mask else np.asarray(rows, np.intp)
        return type(self)(**{name: _take(values, rows) for name, values in self.columns.items()})

    def parts(self, num_rows: int) -> list[Self]:
        """Its rows in order, so many at a time."""
        return [self.take(slice(at, at + num_rows)) for at in range(0, len(self), num_rows)]

    def replace(self, **columns: Any) -> Self:
        return type(self)(**self.columns | columns)


_Column = TypeVar("_Column", NDArray[Any], Ragged, Table)


def _take(values: _Column, rows: Rows) -> _Column:
    if not isinstance(values, np.ndarray):
        return values.take(rows)
    return values[rows] if isinstance(rows, slice) else values.take(rows, axis=0)


def _join(parts: list[_Column]) -> _Column:
    first = parts[0]
    return np.concatenate(parts) if isinstance(first, np.ndarray) else first.concatenate(parts)
