"""Sequencing protocols: today's platforms, and the ones that the paper simulates."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from mbsv.errors import InputError
from mbsv.settings import suggestion
from mbsv.tables import Platform


@dataclass(frozen=True, kw_only=True)
class Protocol:
    platform: Platform
    depth: float
    """Sequenced bases per base of one haplotype."""
    error_rate: float
    reads_vary: bool = True
    """Whether some reads have a higher error rate than others."""
    error_mix: tuple[float, float, float]
    """The shares of substitutions, insertions and deletions."""
    read_lengths: tuple[tuple[float, float], ...]
    """Mean and standard deviation for each read of a fragment."""
    advances: tuple[tuple[float, float], ...] = ()
    """The same for the unsequenced bases between those reads."""
    chimera_rate: float = 0.0
    """The share of fragments that join two unrelated places."""
    junk_rate: float = 0.0
    """The share of long reads with a burst of meaningless bases."""
    molecule_length: float = 50_000
    molecule_depth: float = 0.2
    """Linked reads: sequenced bases per base of a molecule."""
    molecules_per_barcode: float = 2.0
    """Fewer than in a real library, whose molecules have a far larger genome to spread over."""


_PACBIO_MIX = (0.1, 0.6, 0.3)
_PAIRED = Protocol(
    platform=Platform.PAIRED,
    depth=30,
    error_rate=0.003,
    error_mix=(0.98, 0.01, 0.01),
    read_lengths=((150, 0), (150, 0)),
    advances=((150, 50),),
    chimera_rate=0.002,
)
_CLR = Protocol(
    platform=Platform.CLR,
    depth=10,
    error_rate=0.12,
    error_mix=_PACBIO_MIX,
    read_lengths=((8_000, 5_000),),
    chimera_rate=0.02,
    junk_rate=0.03,
)
PRESETS = {
    "clr": _CLR,
    "ont": replace(
        _CLR,
        platform=Platform.ONT,
        error_rate=0.05,
        error_mix=(0.4, 0.25, 0.35),
        read_lengths=((10_000, 8_000),),
        junk_rate=0.01,
    ),
    "hifi": replace(
        _CLR,
        platform=Platform.HIFI,
        error_rate=0.002,
        error_mix=(0.1, 0.45, 0.45),
        read_lengths=((15_000, 3_000),),
        chimera_rate=0.005,
        junk_rate=0.0,
    ),
    "paired": _PAIRED,
    "linked": replace(_PAIRED, platform=Platform.LINKED, depth=25),
    # The rest follow section 2.4.1 of the paper, which gives one error rate and no artefacts.
    "strobe": Protocol(
        platform=Platform.STROBE,
        depth=5,
        error_rate=0.15,
        reads_vary=False,
        error_mix=_PACBIO_MIX,
        read_lengths=((322, 134), (360, 130), (359, 142)),
        advances=((1_214, 40), (1_171, 40)),
    ),
    "paper-long": replace(
        _CLR,
        depth=5,
        error_rate=0.15,
        reads_vary=False,
        read_lengths=((3_400, 3_400),),
        chimera_rate=0,
        junk_rate=0,
    ),
    "paper-pairs": replace(
        _PAIRED,
        error_rate=0.01,
        reads_vary=False,
        read_lengths=((100, 0), (100, 0)),
        advances=((400, 20),),
        chimera_rate=0,
    ),
}

_LIBRARY = re.compile(
    r"(?:(?P<label>\w[\w.-]*)=)?(?P<preset>[^:=]+)(?::(?P<depth>[^:]+?)[x×]?)?", re.ASCII | re.I
)


def parse_libraries(texts: Iterable[str]) -> dict[str, Protocol]:
    """The protocol of each `[LABEL=]PRESET[:DEPTH]`, by label."""
    libraries: dict[str, Protocol] = {}
    for label, protocol in map(_parse_library, texts):
        if label in libraries:
            raise InputError(f"Two libraries are called {label!r}. Label one, as in other=ont:10.")
        libraries[label] = protocol
    return libraries


def _parse_library(text: str) -> tuple[str, Protocol]:
    match = _LIBRARY.fullmatch("".join(text.split()))
    if match is None:
        raise InputError(f"Cannot read the library {text!r}. Write it like ont:10 or long=ont:10.")
    preset = match["preset"].lower()
    if preset not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. {suggestion(preset, list(PRESETS))}")
    try:
        depth = float(match["depth"] or PRESETS[preset].depth)
    except ValueError:
        depth = math.nan
    if not 0 < depth < math.inf:
        raise InputError(f"The depth in {text!r} is not a number above 0. Write it like ont:10.")
    return match["label"] or preset, replace(PRESETS[preset], depth=depth)
