"""Write calls as BEDPE: one line per call, with an interval for each breakpoint."""

import numpy as np

from mbsv.io.files import PathName
from mbsv.io.output import text_output
from mbsv.io.vcf import genotype_texts, quality_text
from mbsv.io.vcf_header import filter_names
from mbsv.io.vcf_records import Breakend, breakends, sv_length
from mbsv.tables import Calls, Contigs, VariantType

COLUMNS = (
    *("chrom1", "start1", "end1", "chrom2", "start2", "end2", "name", "score"),
    *("strand1", "strand2", "type", "svlen", "filter", "genotype", "support"),
)


def write_bedpe(path: PathName, calls: Calls, contigs: Contigs) -> None:
    """A strand is + where the joined sequence lies to the left: a deletion is `+ -`."""
    by_sample = [genotype_texts(calls, sample) for sample in range(calls.genotype.shape[1])]
    by_sample = by_sample[: 1 if np.isfinite(calls.somatic).any() else None]
    with text_output(path) as file:
        print("#" + "\t".join(COLUMNS), file=file)
        for row, genotype in enumerate(map(",".join, zip(*by_sample, strict=True))):
            sides = sorted(breakends(calls.allele, row), key=lambda side: side[:2])
            print(
                *(field for side in sides for field in _interval(side, contigs)),
                calls.name.text(row),
                quality_text(calls, row),
                *("+" if side.keeps_left else "-" for side in sides),
                VariantType(calls.allele.type[row]).name,
                sv_length(calls.allele, row) or ".",
                filter_names(calls.filter[row]),
                genotype,
                round(float(calls.support[row].sum())),
                sep="\t",
                file=file,
            )


def _interval(side: Breakend, contigs: Contigs) -> tuple[str, int, int]:
    """The bases that may be the last one kept on this side."""
    last = contigs.lengths[side.contig] - 1
    low, high = (
        min(max(0, point - side.keeps_left), last)
        for point in (min(side.low, side.point), max(side.high, side.point))
    )
    return contigs.names[side.contig], low, high + 1
