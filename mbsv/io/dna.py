"""DNA as bytes."""

import numpy as np

_COMPLEMENT = bytes.maketrans(b"ACGTacgt", b"TGCAtgca")
COMPLEMENT = np.frombuffer(_COMPLEMENT, np.uint8)
"""By ASCII code, for arrays of bases."""


def reverse_complement(bases: bytes) -> bytes:
    return bases.translate(_COMPLEMENT)[::-1]
