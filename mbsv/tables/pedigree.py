"""Who is whose child."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.tables.columns import NONE
from mbsv.tables.sets import connect


class Sex(IntEnum):
    """Numbered as in a PED file."""

    UNKNOWN = 0
    MALE = 1
    FEMALE = 2


@dataclass(frozen=True, kw_only=True)
class Pedigree:
    """The samples in their order, and after them any relatives who were not sequenced."""

    names: tuple[str, ...]
    """Empty for a parent whom nobody named."""
    parents: tuple[tuple[int, int], ...]
    """Each person's father and mother, as places in `names`. A founder has `NONE` for both."""
    sex: tuple[Sex, ...]
    affected: tuple[bool | None, ...]
    """None where it is not known."""

    @classmethod
    def unrelated(cls, names: Sequence[str]) -> Self:
        count = len(names)
        return cls(
            names=tuple(names),
            parents=((NONE, NONE),) * count,
            sex=(Sex.UNKNOWN,) * count,
            affected=(None,) * count,
        )

    def without(self, links: Collection[tuple[int, int]]) -> Self:
        """With a stranger for each of these pairs of a child and a side, 0 being the father's."""
        parents, sex = list(map(list, self.parents)), list(self.sex)
        for child, side in sorted(links):
            parents[child][side] = NONE
        for own in parents:
            if own.count(NONE) == 1:
                sex.append((Sex.MALE, Sex.FEMALE)[own.index(NONE)])
                own[own.index(NONE)] = len(sex) - 1
        added = len(sex) - len(self.sex)
        return replace(
            self,
            names=self.names + ("",) * added,
            parents=(*((father, mother) for father, mother in parents), *[(NONE, NONE)] * added),
            sex=tuple(sex),
            affected=self.affected + (None,) * added,
        )

    def is_founder(self, person: int) -> bool:
        return self.parents[person][0] == NONE

    @cached_property
    def children(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.names]
        for child, parents in enumerate(self.parents):
            for parent in set(parents) - {NONE}:
                found[parent].append(child)
        return found

    def close_relatives(self, person: int) -> list[int]:
        """Parents, children, siblings, and the other parents of those children."""
        parents = set(self.parents[person]) - {NONE}
        found = parents | set(self.children[person])
        found |= {sibling for parent in parents for sibling in self.children[parent]}
        found |= {mate for child in self.children[person] for mate in self.parents[child]}
        return sorted(found - {person})

    @cached_property
    def families(self) -> list[list[int]]:
        """Sets of connected people. Each comes after both parents, and soon after them."""
        parents = np.array(self.parents, np.int64).reshape(-1, 2)
        child, side = np.nonzero(parents != NONE)
        family = connect(len(parents), child, parents[child, side]).tolist()
        found: list[dict[int, None]] = [{} for _ in range(max(family, default=NONE) + 1)]

        def add(person: int) -> None:
            members = found[family[person]]
            if person in members:
                return
            for parent in self.parents[person]:
                if parent != NONE:
                    add(parent)
            members[person] = None
            for child in self.children[person]:
                if not self.children[child] and members.keys() >= set(self.parents[child]):
                    members[child] = None

        for person in sorted(range(len(parents)), key=self.is_founder):
            add(person)
        return list(map(list, found))
