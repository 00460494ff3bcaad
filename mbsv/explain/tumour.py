"""What was learnt of a tumour, in words."""

from collections.abc import Iterator

from mbsv.explain.wording import counted, listed
from mbsv.inference.somatic.learning import USUAL_CONTAMINATION
from mbsv.tables import Purities
from mbsv.tumour import TumourStages


def tumour_summary(stages: object) -> Iterator[str]:
    """A sentence on each of its figures; none for a sample in which no subclone was sought."""
    if not isinstance(stages, TumourStages):
        return
    yield f"Allele fractions were sought down to {stages.least_fraction:.1%}."
    if stages.contamination > 2 * USUAL_CONTAMINATION:
        yield f"The normal has somatic alleles at {stages.contamination:.0%} of their fractions."
    solutions, clones = stages.composition.solutions, stages.composition.clones
    if not len(solutions):
        yield "Too little tells the purity, so copy numbers are means over all cells. See --purity."
    yield from (f"The tumour has {fit}." for fit in _fits(solutions)[:1])
    yield from other_solutions(stages)
    if len(clones) > 1:
        shares = [
            f"{share:.0%} ({counted(round(count), 'junction')})"
            for share, count in zip(*clones.columns.values(), strict=True)
        ]
        yield f"Clones make up {listed(shares)} of its cells."
    calls = stages.calls
    kind = "somatic" if stages.inputs.normal else "mosaic"
    yield f"Of the calls that pass, {(calls.passes & calls.is_somatic).sum():,} are {kind}."


def other_solutions(stages: object) -> list[str]:
    fits = _fits(stages.composition.solutions) if isinstance(stages, TumourStages) else []
    return [f"Another solution fits too: {fit}." for fit in fits[1:]]


def _fits(solutions: Purities) -> list[str]:
    return [
        f"purity {purity:.2f}"
        + f" ({low:.2f} to {high:.2f})" * bool(low < high)
        + f" and ploidy {ploidy:.2f}"
        + f", with probability {probability:.2f}" * (len(solutions) > 1)
        for purity, ploidy, probability, (low, high) in zip(
            *solutions.columns.values(), strict=True
        )
    ]
