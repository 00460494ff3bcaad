"""SVelter's table of structures."""

import math

import numpy as np

from mbsv.io.files import PathName
from mbsv.io.output import text_output
from mbsv.tables import Contigs, Structures

COLUMNS = (
    *("chr", "start", "end", "bp_info", "ref", "alt", "score"),
    *("posterior", "class", "event", "indistinguishable", "runners_up"),
)
MAX_SCORE = 60.0
"""The model is not right often enough to vouch for more."""


def write_structures(path: PathName, structures: Structures, contigs: Contigs) -> None:
    """One row for each confident locus."""
    with text_output(path) as file:
        file.write("\t".join(COLUMNS) + "\n")
        loci = structures.loci
        order = np.lexsort((loci.cuts.values[loci.cuts.offsets[:-1]], loci.contig))
        for locus in order[loci.confident[order]].tolist():
            file.write("\t".join(_row(structures, locus, contigs)) + "\n")


def _row(structures: Structures, locus: int, contigs: Contigs) -> list[str]:
    loci, ranked = structures.loci, structures.alternatives.take(structures.ranking[locus])
    contig, cuts = contigs.names[loci.contig[locus]], [str(cut) for cut in loci.cuts[locus]]
    likeliest, *others = ranked.structure.tolist()
    posterior, *lesser = ranked.posterior.tolist()
    score = -10 * math.log10(max(1 - posterior, 10 ** (-MAX_SCORE / 10)))
    tied = [other for other, is_tied in zip(others, ranked.tied[1:], strict=True) if is_tied]
    runners_up = [f"{other}:{share:.3f}" for other, share in zip(others, lesser, strict=True)]
    return [
        *(contig, cuts[0], cuts[-1], ":".join([contig, *cuts])),
        *(structures.unchanged(locus), likeliest, f"{abs(score):.1f}", f"{posterior:.4f}"),
        loci.event_class.text(locus),
        loci.event.text(locus) or ".",
        ",".join(tied) or ".",
        ",".join(runners_up) or ".",
    ]
