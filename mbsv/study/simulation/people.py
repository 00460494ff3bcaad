"""Who is simulated."""

import itertools
import re
from dataclasses import replace

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.pedigree import people_in, read_pedigree
from mbsv.tables import NONE, Pedigree, Sex

TRIO = Pedigree(
    names=("child", "father", "mother"),
    parents=((1, 2), (NONE, NONE), (NONE, NONE)),
    sex=(Sex.FEMALE, Sex.MALE, Sex.FEMALE),
    affected=(True, False, False),
)


def people_of(
    pedigree: PathName | None, samples: int, ploidy: int, **counts: int
) -> Pedigree | None:
    """Everyone who is sequenced; None for one donor."""
    for name, count in (counts | {"samples": samples}).items():
        if count < 0:
            raise InputError(f"{name} is {count}. Give a whole number, 0 or more.")
    if pedigree is None and not samples:
        return None
    if ploidy != 2:
        raise InputError("Families and cohorts are simulated as diploid. Drop the ploidy.")
    related = [] if pedigree is None else TRIO.names if pedigree == "trio" else people_in(pedigree)
    for name in related:
        if not re.fullmatch(r"\w[\w.+-]*", name):
            raise InputError(
                f"{pedigree} has {name!r}, which cannot name a file. Use letters and digits."
            )
    numbered = (f"sample{number:0{len(str(samples))}}" for number in itertools.count(1))
    names = [
        *related,
        *itertools.islice((each for each in numbered if each not in related), samples),
    ]
    if pedigree is not None and pedigree != "trio":
        return read_pedigree(pedigree, names)
    strangers, first = Pedigree.unrelated(names), TRIO if pedigree else Pedigree.unrelated([])
    columns = {
        name: getattr(first, name) + getattr(strangers, name)[len(related) :]
        for name in ("parents", "sex", "affected")
    }
    return replace(strangers, **columns)
