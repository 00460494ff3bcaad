"""Kernels that find the maximal sets of regions that share a point.

A region is a row of six tight bounds, on u, y and their sum d. Rows are sorted by least u.

Order points by d and then by u. The first point of an intersection lies where some member's d is
least, or where some member's u is least. So sweeping those two edges of every region meets every
maximal set, and that first point names the set.
"""

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Flags, Integers

U_MIN, U_MAX, Y_MIN, Y_MAX, D_MIN, D_MAX = range(6)


@kernel
def _holds(bounds: Integers, row: int, u: int, y: int) -> bool:
    return bool(
        bounds[row, U_MIN] <= u <= bounds[row, U_MAX]
        and bounds[row, Y_MIN] <= y <= bounds[row, Y_MAX]
        and bounds[row, D_MIN] <= u + y <= bounds[row, D_MAX]
    )


@kernel
def _meets(bounds: Integers, row: int, box: Integers) -> bool:
    u_min, u_max = max(bounds[row, U_MIN], box[U_MIN]), min(bounds[row, U_MAX], box[U_MAX])
    y_min, y_max = max(bounds[row, Y_MIN], box[Y_MIN]), min(bounds[row, Y_MAX], box[Y_MAX])
    d_min = max(bounds[row, D_MIN], box[D_MIN], u_min + y_min)
    d_max = min(bounds[row, D_MAX], box[D_MAX], u_max + y_max)
    return bool(u_min <= u_max and y_min <= y_max and d_min <= d_max)


@kernel
def _narrow(box: Integers, bounds: Integers, row: int) -> None:
    for low in (U_MIN, Y_MIN, D_MIN):
        box[low] = max(box[low], bounds[row, low])
        box[low + 1] = min(box[low + 1], bounds[row, low + 1])


@kernel
def _neighbours(bounds: Integers, row: int, first: int, found: Integers) -> int:
    """Fill `found` with the rows that meet this one, until it is full. Returns their number."""
    count, box = 0, bounds[row]
    for other in range(first, len(bounds)):
        if bounds[other, U_MIN] > box[U_MAX] or count == len(found):
            break
        if _meets(bounds, other, box):
            found[count] = other
            count += 1
    return count


@kernel
def _grow(bounds: Integers, rows: Integers, u: int, y: int, box: Integers) -> bool:
    """Set `box` to the intersection of a maximal set that has all the rows which hold a point.

    Returns whether those rows were maximal by themselves.
    """
    for low in (U_MIN, Y_MIN, D_MIN):
        box[low], box[low + 1] = -(2**61), 2**61
    for row in rows:
        if _holds(bounds, row, u, y):
            _narrow(box, bounds, row)
    was_maximal = True
    for row in rows:
        if not _holds(bounds, row, u, y) and _meets(bounds, row, box):
            _narrow(box, bounds, row)
            was_maximal = False
    return was_maximal


@kernel
def _first_point(box: Integers) -> tuple[int, int]:
    d = max(box[D_MIN], box[U_MIN] + box[Y_MIN])
    u = max(box[U_MIN], d - box[Y_MAX])
    return u, d - u


@kernel
def sweep_edges(
    bounds: Integers, first_near: Integers, limit: int
) -> tuple[Integers, Flags, Flags]:
    """The first points (u, y, u, y, ...) of maximal sets, the rows swept, and those in a set.

    A row that meets more than `limit` rows is not swept. No row before `first_near[i]` meets
    row i. A point may be listed more than once.
    """
    points = [0 for _ in range(0)]
    swept, placed = np.zeros(len(bounds), np.bool_), np.zeros(len(bounds), np.bool_)
    found, box = np.empty(limit + 1, np.int64), np.empty(6, np.int64)
    for row in range(len(bounds)):
        near = found[: _neighbours(bounds, row, first_near[row], found)]
        if len(near) > limit:
            continue
        swept[row] = True
        for other in near:
            d = bounds[row, D_MIN]
            along_d = max(bounds[other, U_MIN], d - bounds[other, Y_MAX])
            for u, y in ((along_d, d - along_d), (bounds[row, U_MIN], bounds[other, Y_MIN])):
                is_shared = _holds(bounds, row, u, y) and _holds(bounds, other, u, y)
                if is_shared and _grow(bounds, near, u, y, box) and _first_point(box) == (u, y):
                    points.append(u)
                    points.append(y)
                    for member in near:
                        placed[member] |= _holds(bounds, member, u, y)
    return np.array(points), swept, placed


@kernel
def _climb(bounds: Integers, seed: int, near: Integers) -> tuple[int, int]:
    """A point of the seed that many of its neighbours hold, by steps of halving length."""
    box = bounds[seed]
    d = (box[D_MIN] + box[D_MAX]) // 2
    u = (max(box[U_MIN], d - box[Y_MAX]) + min(box[U_MAX], d - box[Y_MIN])) // 2
    y, depth = d - u, 0
    step = max(box[U_MAX] - box[U_MIN], box[Y_MAX] - box[Y_MIN], 2)
    while step > 1:
        step = (step + 1) // 2
        for du, dy in ((0, 0), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1)):
            next_u, next_y, next_depth = u + du * step, y + dy * step, 0
            if _holds(bounds, seed, next_u, next_y):
                for row in near:
                    next_depth += _holds(bounds, row, next_u, next_y)
            if next_depth > depth:
                u, y, depth = next_u, next_y, next_depth
    return u, y


@kernel
def cover_crowds(bounds: Integers, first_near: Integers, seeds: Integers) -> Integers:
    """The first points of enough maximal sets, each as large as a climb finds, to hold `seeds`."""
    points = [0 for _ in range(0)]
    found, box = np.empty(len(bounds), np.int64), np.empty(6, np.int64)
    covered = np.zeros(len(bounds), np.bool_)
    for seed in seeds:
        if covered[seed]:
            continue
        near = found[: _neighbours(bounds, seed, first_near[seed], found)]
        u, y = _climb(bounds, seed, near)
        _grow(bounds, near, u, y, box)
        u, y = _first_point(box)
        points.append(u)
        points.append(y)
        for row in near:
            covered[row] |= _holds(bounds, row, u, y)
    return np.array(points)


@kernel
def holders(bounds: Integers, points: Integers, first_near: Integers) -> tuple[Integers, Integers]:
    """The rows that hold each point, as values and offsets."""
    rows, offsets = [0 for _ in range(0)], np.zeros(len(points) + 1, np.int64)
    for point in range(len(points)):
        u, y = points[point, 0], points[point, 1]
        for row in range(first_near[point], len(bounds)):
            if bounds[row, U_MIN] > u:
                break
            if _holds(bounds, row, u, y):
                rows.append(row)
        offsets[point + 1] = len(rows)
    return np.array(rows), offsets
