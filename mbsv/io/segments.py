"""Write segments of copy number as BED."""

import math

from mbsv.io.files import PathName
from mbsv.io.output import text_output
from mbsv.tables import Contigs, CopyNumbers, DepthSegments


def write_segments(path: PathName, segments: DepthSegments, contigs: Contigs, ploidy: int) -> None:
    with text_output(path) as out:
        out.write("#chrom\tstart\tend\tcopy_number\tdepth_ratio\n")
        columns = segments.contig, segments.start, segments.end, segments.ratio
        for contig, start, end, ratio in zip(*(each.tolist() for each in columns), strict=True):
            out.write(
                f"{contigs.names[contig]}\t{start}\t{end}\t{round(ratio * ploidy)}\t{ratio:.3f}\n"
            )


def write_copy_numbers(path: PathName, segments: CopyNumbers, contigs: Contigs) -> None:
    """A tumour's, which may be fractions, and have one more column."""
    with text_output(path) as out:
        out.write("#chrom\tstart\tend\tcopy_number\tdepth_ratio\tminor_copy_number\n")
        columns = (each.tolist() for each in segments.columns.values())
        for contig, start, end, copies, ratio, minor in zip(*columns, strict=True):
            total, lesser = ("." if math.isnan(n) else f"{round(n, 2):g}" for n in (copies, minor))
            out.write(f"{contigs.names[contig]}\t{start}\t{end}\t{total}\t{ratio:.3f}\t{lesser}\n")
