"""The regions of the breakpoint plane that discordant pairs allow, in exact integer arithmetic.

An end *faces right* when the adjacency lies to its right, so that the reference on its left is
the side that is joined.
"""

import numpy as np
from numpy.typing import ArrayLike

from mbsv.tables import NONE, Flags, Integers, Junctions, Orientation, Trapezoids

OPEN_INSERTION_REACH = 100_000
"""How much longer than its lower bound an insertion that nothing crosses is allowed to be."""
RANGE_IN_SD = 6
"""The concordant range of an advance runs three standard deviations either way (1.2.1)."""


def faces_right(orientation: Integers) -> tuple[Flags, Flags]:
    """Whether the end at x, and the end at y, faces right."""
    both = orientation == Orientation.LEFT_LEFT
    return (
        both | (orientation == Orientation.LEFT_RIGHT),
        both | (orientation == Orientation.RIGHT_LEFT),
    )


def diagonal_sign(orientation: Integers) -> Integers:
    """The diagonal is `y + sign * x`."""
    return np.where(orientation >= Orientation.LEFT_LEFT, 1, -1)


def canonical(
    contig_a: ArrayLike,
    position_a: ArrayLike,
    faces_right_a: ArrayLike,
    contig_b: ArrayLike,
    position_b: ArrayLike,
    faces_right_b: ArrayLike,
) -> tuple[Junctions, Flags]:
    """The junctions that join ends a and b, and the rows in which b became x.

    In those rows, bases read from a towards b need reverse-complementing to run from x to y.
    """
    contig_a, a, right_a, contig_b, b, right_b = np.broadcast_arrays(
        contig_a,
        np.atleast_1d(position_a),
        np.asarray(faces_right_a, bool),
        contig_b,
        position_b,
        np.asarray(faces_right_b, bool),
    )
    inverted = right_a == right_b
    swapped = np.where(
        contig_a == contig_b, np.where(inverted, a > b, right_b), contig_a > contig_b
    )
    right_x = np.where(swapped, right_b, right_a)
    junctions = Junctions(
        contig_x=np.minimum(contig_a, contig_b),
        contig_y=np.maximum(contig_a, contig_b),
        orientation=np.where(inverted, Orientation.LEFT_LEFT, Orientation.LEFT_RIGHT) + ~right_x,
        x=np.where(swapped, b, a),
        y=np.where(swapped, a, b),
    )
    return junctions, swapped


def around(
    junctions: Junctions,
    position_slack: ArrayLike,
    size_slack: ArrayLike,
    repeat: Integers | None = None,
) -> Trapezoids:
    """The regions of junctions that reads cross: split reads, gaps, assembled junctions.

    Inserted bases may really continue either side, so an insertion of n at p reaches x in
    [p, p + n] and y in [p - n, p], and meets the tandem duplication that it may be. `repeat`
    gives the start and end of each row's tandem repeat, or `NONE`; the region then extends
    along the diagonal as far as the repeat does.
    """
    inserted = junctions.num_inserted.astype(np.int64)
    step_x, step_y = _steps(junctions.orientation)
    # An open insertion keeps x tight, or it would meet every other one within its reach.
    far_x = junctions.x + np.where(junctions.is_open, 0, step_x * inserted)
    far_y = junctions.y + step_y * inserted
    x_min, x_max = np.minimum(junctions.x, far_x), np.maximum(junctions.x, far_x)
    y_min, y_max = np.minimum(junctions.y, far_y), np.maximum(junctions.y, far_y)
    diagonal = far_y + diagonal_sign(junctions.orientation) * junctions.x
    if repeat is not None:
        start, end = np.asarray(repeat, np.int64).reshape(-1, 2).T
        in_repeat = junctions.is_linear & (start != NONE)
        last_x = np.where(junctions.is_open, end, end - diagonal)
        x_min = np.where(in_repeat, np.minimum(x_min, start), x_min)
        x_max = np.where(in_repeat, np.maximum(x_max, last_x), x_max)
        y_min = np.where(in_repeat, np.minimum(y_min, start + diagonal), y_min)
        y_max = np.where(in_repeat, np.maximum(y_max, end), y_max)
    unseen = np.where(junctions.is_open, OPEN_INSERTION_REACH, 0)
    slack, diagonal_slack = _whole(position_slack), _whole(size_slack)
    return _in_plane_of(
        junctions,
        x=(x_min - slack, x_max + slack),
        y=(y_min - slack - unseen, y_max + slack),
        diagonal=(diagonal - diagonal_slack - unseen, diagonal + diagonal_slack),
    )


def across(
    contig_a: ArrayLike,
    end_a: ArrayLike,
    faces_right_a: ArrayLike,
    contig_b: ArrayLike,
    end_b: ArrayLike,
    faces_right_b: ArrayLike,
    min_advance: ArrayLike,
    max_advance: ArrayLike,
    overhang: ArrayLike = 0,
) -> tuple[Trapezoids, Junctions]:
    """The regions, and best guesses, of adjacencies in the unread bases between two alignments.

    `end_a` and `end_b` are the alignments' inner ends, and the advance is the number of bases
    between them in the sample (1.2.1). An alignment may run `overhang` bases past the adjacency.
    No region is empty: where the advance is negative, the adjacency lies at the ends themselves.
    """
    ends, _ = canonical(contig_a, end_a, faces_right_a, contig_b, end_b, faces_right_b)
    step_x, step_y = _steps(ends.orientation)
    back = _whole(overhang)
    longest = np.maximum(_whole(max_advance), 0)
    farthest: Integers = np.add(longest, back)
    shortest = np.clip(_whole(min_advance), -2 * back, longest)
    diagonal = ends.y + diagonal_sign(ends.orientation) * ends.x
    regions = _in_plane_of(
        ends,
        x=_ordered(ends.x - step_x * back, ends.x + step_x * farthest),
        y=_ordered(ends.y - step_y * back, ends.y + step_y * farthest),
        diagonal=_ordered(diagonal + step_y * shortest, diagonal + step_y * longest),
    )
    advance = np.maximum((_whole(min_advance) + _whole(max_advance)) // 2, 0)
    sd = (_whole(max_advance) - _whole(min_advance)) / RANGE_IN_SD
    return regions, _midway(ends, advance).replace(sd=sd + np.zeros(len(ends)))


def _in_plane_of(junctions: Junctions, **ranges: tuple[Integers, Integers]) -> Trapezoids:
    """Tight regions, from the least and greatest `x`, `y` and `diagonal`."""
    columns = {name: getattr(junctions, name) for name in ("contig_x", "contig_y", "orientation")}
    for name, (least, greatest) in ranges.items():
        columns |= {f"{name}_min": least, f"{name}_max": greatest}
    return tighten(Trapezoids(**columns))


def _midway(ends: Junctions, advance: Integers) -> Junctions:
    """Each end moved on by half the advance. Ends that pass each other show an insertion."""
    step_x, step_y = _steps(ends.orientation)
    x, y = ends.x + step_x * (advance // 2), ends.y + step_y * (advance - advance // 2)
    is_insertion = ends.is_linear & (ends.x <= ends.y) & (y < x)
    middle = (ends.x + ends.y) // 2
    return ends.replace(
        x=np.where(is_insertion, middle, x),
        y=np.where(is_insertion, middle, y),
        num_inserted=np.where(is_insertion, x - y, 0),
    )


def tighten(regions: Trapezoids) -> Trapezoids:
    """The same points, with every bound touching them. An empty region has `x_min > x_max`."""
    sign = diagonal_sign(regions.orientation)
    # In terms of u = sign * x, the diagonal is u + y in every orientation.
    u_min, u_max = _signed(sign, regions.x_min, regions.x_max)
    x_min, x_max = _signed(
        sign,
        np.maximum(u_min, regions.diagonal_min - regions.y_max),
        np.minimum(u_max, regions.diagonal_max - regions.y_min),
    )
    is_void = (regions.y_min > regions.y_max) | (regions.diagonal_min > regions.diagonal_max)
    return regions.replace(
        x_min=x_min,
        x_max=np.where(is_void, x_min - 1, x_max),
        y_min=np.maximum(regions.y_min, regions.diagonal_min - u_max),
        y_max=np.minimum(regions.y_max, regions.diagonal_max - u_min),
        diagonal_min=np.maximum(regions.diagonal_min, u_min + regions.y_min),
        diagonal_max=np.minimum(regions.diagonal_max, u_max + regions.y_max),
    )


def is_empty(regions: Trapezoids) -> Flags:
    tight = tighten(regions)
    return tight.x_min > tight.x_max


def intersect(first: Trapezoids, second: Trapezoids) -> Trapezoids:
    """Row by row, and tight; `second` may be one row for all. See `is_empty`."""
    same_plane = (
        (first.contig_x == second.contig_x)
        & (first.contig_y == second.contig_y)
        & (first.orientation == second.orientation)
    )
    x_min = np.maximum(first.x_min, second.x_min)
    return tighten(
        first.replace(
            x_min=x_min,
            x_max=np.where(same_plane, np.minimum(first.x_max, second.x_max), x_min - 1),
            y_min=np.maximum(first.y_min, second.y_min),
            y_max=np.minimum(first.y_max, second.y_max),
            diagonal_min=np.maximum(first.diagonal_min, second.diagonal_min),
            diagonal_max=np.minimum(first.diagonal_max, second.diagonal_max),
        )
    )


def intersect_groups(regions: Trapezoids, offsets: Integers) -> Trapezoids:
    """The common part of each run of rows. A run is not empty, and lies in one plane."""
    return tighten(_reduce_groups(regions, offsets, np.maximum, np.minimum))


def enclose_groups(regions: Trapezoids, offsets: Integers) -> Trapezoids:
    """The least trapezoid that holds all of each run of rows."""
    return _reduce_groups(regions, offsets, np.minimum, np.maximum)


def _reduce_groups(
    regions: Trapezoids, offsets: Integers, of_minima: np.ufunc, of_others: np.ufunc
) -> Trapezoids:
    return Trapezoids(
        **{
            name: (of_minima if name.endswith("_min") else of_others).reduceat(values, offsets[:-1])
            for name, values in regions.columns.items()
        }
    )


def corners(regions: Trapezoids) -> Integers:
    """Each outline as six (x, y) in order around it, shape (n, 6, 2). Corners may coincide."""
    tight = tighten(regions)
    sign = diagonal_sign(tight.orientation)
    u_min, u_max = _signed(sign, tight.x_min, tight.x_max)
    low, high = tight.diagonal_min, tight.diagonal_max
    u = [u_min, low - tight.y_min, u_max, u_max, high - tight.y_max, u_min]
    y = [low - u_min, tight.y_min, tight.y_min, high - u_max, tight.y_max, tight.y_max]
    return np.stack([sign[:, None] * np.stack(u, axis=1), np.stack(y, axis=1)], axis=2)


def centres(regions: Trapezoids) -> Junctions:
    """A point of each region: the middle of its diagonal's range, and midway along that."""
    tight = tighten(regions)
    diagonal = (tight.diagonal_min + tight.diagonal_max) // 2
    line = tighten(tight.replace(diagonal_min=diagonal, diagonal_max=diagonal))
    x = (line.x_min + line.x_max) // 2
    return Junctions(
        contig_x=tight.contig_x,
        contig_y=tight.contig_y,
        orientation=tight.orientation,
        x=x,
        y=diagonal - diagonal_sign(tight.orientation) * x,
        sd=(tight.diagonal_max - tight.diagonal_min) / RANGE_IN_SD,
    )


def _steps(orientation: Integers) -> tuple[Integers, Integers]:
    """The direction, 1 or -1, in which the end at x, and the end at y, faces."""
    right_x, right_y = faces_right(orientation)
    return np.where(right_x, 1, -1), np.where(right_y, 1, -1)


def _signed(sign: Integers, low: Integers, high: Integers) -> tuple[Integers, Integers]:
    """The interval times `sign`. An empty one stays empty."""
    return np.where(sign > 0, low, -high), np.where(sign > 0, high, -low)


def _ordered(a: Integers, b: Integers) -> tuple[Integers, Integers]:
    return np.minimum(a, b), np.maximum(a, b)


def _whole(bases: ArrayLike) -> Integers:
    whole: Integers = np.ceil(np.asarray(bases, np.float64)).astype(np.int64)
    return whole
