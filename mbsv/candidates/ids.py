"""IDs that come from an allele's content, and so are the same wherever it is found."""

import math
from collections.abc import Collection, Iterable
from hashlib import blake2b

import numpy as np

from mbsv.io.vcf_records import Bases
from mbsv.sequence.identity import distance
from mbsv.tables import Alleles, Calls, Contigs, Texts, VariantType, allele_rows

_SYMBOLS = 8 * b"0123456789ABCDEFGHJKMNPQRSTVWXYZ"
"""By byte, Crockford's base 32, which has no letter that is taken for another or for a digit."""
_TYPE_NAMES = [kind.name for kind in VariantType]
_LENGTH = 8
"""Two of a genome's 100,000 alleles share so many symbols in one run in 200, and get a suffix."""


def named(alleles: Alleles, contigs: Contigs, taken: Iterable[str] = ()) -> Alleles:
    """With IDs such as `DEL_7K2M9QXA`. One that is used already gets `.2`, `.3` and so on."""
    used, names = set(taken), []
    for allele, kind in zip(allele_rows(alleles), alleles.type.tolist(), strict=True):
        # What is known of an open insertion depends on how far reads happened to reach.
        inserted = None if allele.is_open else (allele.inserted, allele.num_inserted)
        orientation = None if allele.is_inversion else allele.orientation
        places = contigs.names[allele.contig_x], allele.x, contigs.names[allele.contig_y], allele.y
        digest = blake2b(repr((places, orientation, inserted)).encode(), digest_size=_LENGTH)
        name = stem = f"{_TYPE_NAMES[kind]}_{digest.digest().translate(_SYMBOLS).decode()}"
        number = 1
        while name in used:
            number += 1
            name = f"{stem}.{number}"
        used.add(name)
        names.append(name)
    return alleles.replace(name=Texts.of(names))


def successors(
    names: Collection[str], before: Calls, after: Calls, reference: Bases | None
) -> dict[str, str]:
    """For those of these calls that are gone, the new call that is the same allele, if any."""
    old, new = before.name.tolist(), after.name.tolist()
    gone, fresh = set(names).difference(new), set(new).difference(old, names)
    rows = np.flatnonzero([name in fresh for name in new])
    options = dict(
        zip(after.name.take(rows).tolist(), allele_rows(after.allele.take(rows)), strict=True)
    )
    rows, found = np.flatnonzero([name in gone for name in old]), {}
    for row, allele in zip(rows, allele_rows(before.allele.take(rows)), strict=True):
        apart = ((distance(allele, other, reference), name) for name, other in options.items())
        least, name = min(apart, default=(math.inf, ""))
        if least < math.inf:
            found[old[row]] = name
            del options[name]
    return found
