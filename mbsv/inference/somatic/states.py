"""The states of a locus in a tumour and its normal, or in a mosaic. See `docs/tumours.md`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbsv.inference.genotypes.states import DIPLOID, NUM_TAGS, States
from mbsv.tables import NUM_SLOTS, Flags, Floats, Integers

FRACTIONS = np.append(0.25 / 2 ** (np.arange(14)[::-1] / 2), (0.33, 0.42, 0.52, 0.64, 0.8, 0.97))
"""Those of a somatic allele, close enough that a hundred of its reads fit one of them."""
_BESIDE_GERMLINE = (9, 12, 15)
"""The few of them that it may have where another allele was inherited."""
_ARTEFACTS = {0.003: 0.1, 0.01: 0.2, 0.03: 0.3, 0.07: 0.3, 0.15: 0.07, 0.3: 0.03}
"""The shares of reads that show a recurrent artefact, and how common each is."""
_ARTEFACT_BESIDE_GERMLINE = 0.07
_IMBALANCES = {0.02: 0.05, 0.15: 0.05, 0.3: 0.1, 0.5: 0.6, 0.7: 0.1, 0.85: 0.05, 0.98: 0.05}
"""A haplotype's share of a tumour that lost or gained copies, and how common each is."""
_BIASES = {0.3: 0.03, 0.7: 0.01}
"""A heterozygous allele's share in any sample, where aligners lose its reads or the reference's."""


@dataclass(frozen=True, eq=False)
class SomaticStates(States):
    added: Integers
    """By state, the slot that some reads show though it was not inherited; 0 for none."""
    is_artefact: Flags
    """Whether the normal's reads show that slot as readily."""
    step: Integers
    """The somatic allele's place in `FRACTIONS`."""
    log_weight: Floats
    """The state's share of the prior of its genotype and added slot, apart from that fraction."""

    @cached_property
    def somatic(self) -> Integers:
        return np.where(self.is_artefact, 0, self.added)

    @cached_property
    def inherits(self) -> Flags:
        """By state and slot."""
        return np.asarray((self.haplotypes[:, :, None] == np.arange(NUM_SLOTS)).any(axis=1))


class _State(NamedTuple):
    tumour: Floats
    normal: Floats
    weight: float
    added: int = 0
    is_artefact: bool = False
    step: int = 0


def somatic_states(
    num_alleles: int, *, has_normal: bool, contamination: float, is_ordered: bool
) -> SomaticStates:
    """For loci of up to so many alleles. `contamination` is a somatic allele's fraction in the
    normal over that in the tumour. Only reads with HP tags tell a genotype's orders apart."""
    rows = [
        (pair, state)
        for pair, inherited in zip(DIPLOID.haplotypes.tolist(), DIPLOID.weights, strict=True)
        if max(pair) <= num_alleles and (is_ordered or pair[0] <= pair[1])
        for state in (
            *_inherited(pair, inherited, has_normal),
            *_added(pair, inherited, num_alleles, contamination),
        )
    ]
    rows.sort(key=lambda row: max(*row[0], row[1].added))
    tumour, normal, weight, added, is_artefact, step = map(
        np.array, zip(*(state for _, state in rows), strict=True)
    )
    return SomaticStates(
        weights=np.concatenate((tumour, normal), axis=1) if has_normal else tumour,
        haplotypes=np.array([pair for pair, _ in rows]),
        added=added,
        is_artefact=is_artefact,
        step=step,
        log_weight=np.log(weight),
    )


def _inherited(pair: list[int], inherited: Floats, has_normal: bool) -> Iterator[_State]:
    if pair[0] == pair[1]:
        yield _State(inherited, inherited, 1.0)
        return

    def tilted(share: float) -> Floats:
        """A tag tells a read's haplotype, however rare that haplotype is."""
        weights = inherited.copy()
        weights[0, sorted(pair)] = 1 - share, share
        return weights

    for share, weight in _BIASES.items():
        yield _State(tilted(share), tilted(share), weight)
    for share, weight in _IMBALANCES.items() if has_normal else [(0.5, 1.0)]:
        yield _State(tilted(share), inherited, weight * (1 - sum(_BIASES.values())))


def _added(
    pair: list[int], inherited: Floats, num_alleles: int, contamination: float
) -> Iterator[_State]:
    is_plain = not any(pair)
    for slot in sorted(set(range(1, num_alleles + 1)) - set(pair)):
        change = np.eye(NUM_SLOTS)[[slot] * NUM_TAGS] - inherited
        for step in range(len(FRACTIONS)) if is_plain else _BESIDE_GERMLINE:
            gained = FRACTIONS[step] * change
            weight = 1.0 if is_plain else float(np.diff(_BESIDE_GERMLINE)[0])
            normal = inherited + contamination * gained
            yield _State(inherited + gained, normal, weight, slot, step=step)
        for share, weight in _ARTEFACTS.items() if is_plain else [(_ARTEFACT_BESIDE_GERMLINE, 1)]:
            both = inherited + share * change
            yield _State(both, both, weight, slot, is_artefact=True)
