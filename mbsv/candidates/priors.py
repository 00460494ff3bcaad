"""How common each class of variant is before any read is seen.

The counts are round figures for the heterozygous variants in one human genome, after long-read
surveys: some 25,000 variants of 50 bases or more, two thirds of them heterozygous, two thirds in
tandem repeats, with peaks at the sizes of Alu and L1 elements. `artefacts.py` rescales them to
the sample.
"""

import numpy as np

from mbsv.candidates.describe import variant_sizes
from mbsv.sequence.identity import SMALL_VARIANTS
from mbsv.tables import (
    LEAST_REPLACED,
    NONE,
    Alleles,
    Flags,
    Floats,
    Integers,
    Junctions,
    VariantType,
)

HUMAN_GENOME = 3e9
SIZE_EDGES = (50, 100, 250, 400, 1000, 10_000, 100_000)
NUM_SIZES = len(SIZE_EDGES) + 1

_MOBILE, _REPLACEMENT, _CONTRACTION, _EXPANSION = range(len(VariantType), len(VariantType) + 4)
HUMAN_COUNTS = np.array(
    [
        [1500, 600, 400, 900, 300, 700, 80, 3],  # deletions
        [1400, 550, 350, 200, 250, 400, 40, 1],  # insertions
        [150, 100, 60, 30, 40, 60, 25, 3],  # tandem duplications
        [1, 1, 3, 3, 10, 25, 15, 3],  # inversions
        [10, 1, 1, 1, 3, 5, 5, 5],  # breakends
        [100, 50, 50, 1000, 150, 300, 1, 1],  # insertions of mobile elements
        [30, 20, 10, 10, 10, 20, 3, 1],  # replacements by other bases
        [5000, 2000, 1400, 400, 400, 200, 5, 1],  # contractions of tandem repeats
        [5000, 2400, 2200, 800, 1000, 600, 20, 1],  # expansions of them
    ],
    float,
).ravel()

CELL = np.where(np.arange(len(HUMAN_COUNTS)) < _CONTRACTION * NUM_SIZES, 1e-8, 1e-6)
"""The share of a class's possible variants that reads could not tell from a given one. Outside
repeats, that is 100 bases of the genome and a third of the class's sizes. Inside, it is one of
some 300,000 variable repeats, and again a third of the sizes."""

_CELL_WIDTH = 100
_DIVERSITY, _REPEAT_DIVERSITY, _INSERTION_DIVERSITY = 10.0, 30.0, 300.0
"""A place that has one variant allele is among the few that vary, the more so in a repeat. An
insertion may be a repeat of which the reference has too little to show it."""


def changes_repeat(junctions: Junctions, repeats: Integers) -> Flags:
    """A long deletion that merely slides a little, as between two Alu elements, does not."""
    is_within = (junctions.size < SIZE_EDGES[4]) | (np.diff(repeats)[:, 0] > 1.5 * junctions.size)
    return np.asarray((repeats[:, 0] != NONE) & junctions.is_linear & is_within)


def classify(
    types: Integers, junctions: Junctions, repeats: Integers, is_mobile: Flags | bool = False
) -> Integers:
    """The class of each variant, by its kind, its sequence context and its size."""
    in_repeat = changes_repeat(junctions, repeats)
    kind = np.where(is_mobile & (types == VariantType.INS), _MOBILE, types)
    is_replaced = junctions.num_replaced >= np.maximum(LEAST_REPLACED, abs(junctions.size))
    # A burst of noise mostly takes the place of some true bases, as an insertion seldom does.
    is_replaced |= (junctions.num_replaced >= SMALL_VARIANTS) & (
        junctions.inserted.lengths > junctions.y - junctions.x
    )
    kind = np.where(is_replaced, _REPLACEMENT, kind)
    kind = np.where(in_repeat, np.where(types == VariantType.DEL, _CONTRACTION, _EXPANSION), kind)
    size = variant_sizes(junctions) + junctions.num_replaced * (kind == _REPLACEMENT)
    size_class = np.searchsorted(SIZE_EDGES, size, "right")
    classes: Integers = kind * NUM_SIZES + size_class
    return classes


def human_priors(alleles: Alleles, classes: Integers | None = None) -> Floats:
    if classes is None:
        classes = classify(alleles.type, alleles.junction, alleles.repeat)
    # An allele that only barcodes or depth place stands for many cells.
    width = np.maximum(np.diff(alleles.x_range), np.diff(alleles.y_range))[:, 0]
    is_loose = (alleles.repeat[:, 0] == NONE) & (alleles.junction.sd >= _CELL_WIDTH)
    priors: Floats = (HUMAN_COUNTS * CELL)[classes]
    return np.where(is_loose, priors * np.maximum(1, width / _CELL_WIDTH), priors)


def diversity(alleles: Alleles) -> Floats:
    plain = np.where(alleles.type == VariantType.INS, _INSERTION_DIVERSITY, _DIVERSITY)
    return np.where(alleles.repeat[:, 0] == NONE, plain, _REPEAT_DIVERSITY)
