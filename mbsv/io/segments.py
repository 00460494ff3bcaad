"""Write segments of copy number as BED."""

from mbsv.io.files import PathName
from mbsv.io.output import text_output
from mbsv.tables import Contigs, DepthSegments


def write_segments(path: PathName, segments: DepthSegments, contigs: Contigs, ploidy: int) -> None:
    with text_output(path) as out:
        out.write("#chrom\tstart\tend\tcopy_number\tdepth_ratio\n")
        columns = segments.contig, segments.start, segments.end, segments.ratio
        for contig, start, end, ratio in zip(*(each.tolist() for each in columns), strict=True):
            out.write(
                f"{contigs.names[contig]}\t{start}\t{end}\t{round(ratio * ploidy)}\t{ratio:.3f}\n"
            )
