"""DNA as upper-case bytes."""

_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


def reverse_complement(bases: bytes) -> bytes:
    return bases.translate(_COMPLEMENT)[::-1]
