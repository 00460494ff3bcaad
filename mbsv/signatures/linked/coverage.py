"""Barcode coverage: the number of molecules across each base (Long Ranger, 3.5)."""

from collections.abc import Iterable

import numpy as np

from mbsv.depth.barcodes import track
from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import text_output
from mbsv.library.linked.reads import LinkedRegions
from mbsv.tables import (
    COVERAGE_BIN,
    BarcodeCoverage,
    Evidence,
    Experiment,
    Integers,
    Platform,
    Region,
    place_keys,
)


def spanning(starts: Integers, ends: Integers, positions: Integers) -> Integers:
    """How many of these intervals span each position."""
    return np.searchsorted(np.sort(starts), positions) - np.searchsorted(np.sort(ends), positions)


def measure(linked: LinkedRegions, core: Region, experiment: int) -> BarcodeCoverage:
    """The coverage of the bins that start in `core`, from reads with margins around it."""
    first, end = -(-core.start // COVERAGE_BIN), -(-core.end // COVERAGE_BIN)
    starts = place_keys(core.contig, np.arange(first, end) * COVERAGE_BIN)
    extents, exposure = linked.molecules(), linked.visibility.exposure
    molecules = spanning(extents.start, extents.end, starts + COVERAGE_BIN // 2)
    visibility = (exposure(starts + COVERAGE_BIN) - exposure(starts)) / COVERAGE_BIN
    place = {"experiment": experiment, "contig": core.contig, "first_bin": first}
    return BarcodeCoverage.from_rows([place | {"molecules": molecules, "visibility": visibility}])


def require_barcodes(path: PathName, experiments: Iterable[Experiment]) -> None:
    if all(experiment.platform != Platform.LINKED for experiment in experiments):
        raise InputError(f"{path} needs linked reads, and no input has barcodes. Drop --coverage.")


def write_bedgraph(path: PathName, evidence: Evidence) -> None:
    """Barcode coverage, with runs of equal bins merged and uncovered ones left out."""
    require_barcodes(path, evidence.experiments)
    with text_output(path) as out:
        for contig in np.unique(evidence.barcode_coverage.contig):
            name, length = evidence.contigs.names[contig], evidence.contigs.lengths[contig]
            molecules, _ = track(evidence.barcode_coverage, contig, length)
            firsts = np.flatnonzero(np.diff(molecules, prepend=-1))
            edges = np.append(firsts * COVERAGE_BIN, length).tolist()
            for start, end, count in zip(edges, edges[1:], molecules[firsts], strict=False):
                if count:
                    out.write(f"{name}\t{start}\t{end}\t{count:.0f}\n")
