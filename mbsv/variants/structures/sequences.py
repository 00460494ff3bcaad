"""The bases of rearranged blocks."""

from mbsv.io.reference import Reference
from mbsv.tables import Region

_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


def bases_of(reference: Reference, region: Region, is_inverted: bool) -> bytes:
    bases = reference.fetch(region)
    return bases[::-1].translate(_COMPLEMENT) if is_inverted else bases
