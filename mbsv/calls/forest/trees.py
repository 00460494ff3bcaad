"""A random forest as plain arrays, which NumPy alone can read and apply."""

import zipfile
import zlib
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io.files import InputFile, PathName
from mbsv.io.output import atomic_output
from mbsv.tables import NONE, Floats, Integers, offsets_of

FORMAT = "mbsv filter model 1"
_MAX_BYTES = 1 << 28
"""Unpacked: some five million nodes, a hundred times a usual forest."""


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees. A child's number is greater than its parent's."""

    features: tuple[str, ...]
    roots: Integers
    feature: Integers
    """The column that each node tests; `NONE` at a leaf."""
    threshold: Floats
    left: Integers
    """Where a value no greater than the threshold goes."""
    right: Integers
    share_true: Floats

    @classmethod
    def from_sklearn(cls, classifier: Any, features: tuple[str, ...]) -> Self:
        trees = [estimator.tree_ for estimator in classifier.estimators_]
        roots = offsets_of([tree.node_count for tree in trees])[:-1]

        def joined(name: str) -> Any:
            return np.concatenate([getattr(tree, name) for tree in trees])

        first = np.repeat(roots, [tree.node_count for tree in trees])
        votes = joined("value")[:, 0]
        return cls(
            features=features,
            roots=roots,
            feature=np.where(joined("children_left") < 0, NONE, joined("feature")),
            threshold=joined("threshold"),
            left=joined("children_left") + first,
            right=joined("children_right") + first,
            share_true=votes[:, 1] / votes.sum(axis=1),
        )

    def probability(self, values: Floats) -> Floats:
        """For each row of feature values, the trees' mean vote that it is true."""
        # The thresholds were chosen between single-precision values.
        values = values.astype(np.float32)
        total = np.zeros(len(values))
        for root in self.roots:
            node = np.full(len(values), root)
            while len(rows := np.flatnonzero(self.feature[node] != NONE)):
                at = node[rows]
                goes_left = values[rows, self.feature[at]] <= self.threshold[at]
                node[rows] = np.where(goes_left, self.left[at], self.right[at])
            total += self.share_true[node]
        return total / len(self.roots)

    def save(self, path: PathName) -> None:
        arrays: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)}
        with atomic_output(path) as staged, staged.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, **arrays)

    @classmethod
    def load(cls, path: PathName, features: tuple[str, ...]) -> Self:
        """The model in this file, which must be of these features."""
        file = InputFile.at(path)
        refusal = InputError(f"{file} is not a whole filter model. Make one with `mbsv train`.")
        try:
            with file.open() as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as stored:
                assert stored.zip is not None
                if sum(member.file_size for member in stored.zip.infolist()) > _MAX_BYTES:
                    raise refusal
                arrays = {each.name: np.asarray(stored[each.name]) for each in fields(cls)}
                is_current = str(stored["format"]) == FORMAT
        except (
            OSError,
            ValueError,
            KeyError,
            EOFError,
            MemoryError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise refusal from None
        if not is_current or arrays.pop("features").tolist() != list(features):
            raise InputError(f"{file} is from another version of mbsv. Run `mbsv train` again.")
        forest = cls(features, **arrays)
        if not forest._is_sound():
            raise refusal
        return forest

    def _is_sound(self) -> bool:
        """Whether every walk from a root ends, at a leaf with a probability."""
        whole = (self.roots, self.feature, self.left, self.right)
        real = (self.threshold, self.share_true)
        if any(a.dtype.kind != "i" for a in whole) or any(a.dtype.kind != "f" for a in real):
            return False
        count = self.feature.size
        if any(a.shape != (count,) for a in (*whole[1:], *real)) or self.roots.ndim != 1:
            return False
        inner = np.flatnonzero(self.feature != NONE)
        children = np.stack([self.left[inner], self.right[inner]])
        return bool(
            len(self.roots)
            and ((self.roots >= 0) & (self.roots < count)).all()
            and ((children > inner) & (children < count)).all()
            and ((self.feature >= NONE) & (self.feature < len(self.features))).all()
            and ((self.share_true >= 0) & (self.share_true <= 1)).all()
        )
