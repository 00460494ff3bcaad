"""How well the posterior picks each read's true mapping (1.6.3)."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.regions import MAX_TITLE_LINES
from mbsv.io.text import read_lines, whole_number
from mbsv.study.evaluation import accuracy_curve
from mbsv.tables import Contigs, Evidence, Flags, Junctions, Signal, offsets_of

MIN_OVERLAP = 0.8
"""Of an alignment and the read's true place: their intersection over their union."""
_COLUMNS = ("name", "contig", "start", "end", "strand")


class Place(NamedTuple):
    contig: int
    start: int
    end: int
    reverse: bool

    def overlap(self, other: "Place") -> int:
        if (self.contig, self.reverse) != (other.contig, other.reverse):
            return 0
        return max(0, min(self.end, other.end) - max(self.start, other.start))

    @property
    def length(self) -> int:
        return self.end - self.start

    def distance(self, contig: int, position: int) -> float:
        return (
            np.inf
            if contig != self.contig
            else min(abs(position - self.start), abs(position - self.end))
        )


def evaluate_mappings(analysis: Analysis, origins: PathName | Iterable[PathName]) -> pd.DataFrame:
    """Precision and recall of discordant pairs, at each threshold on their probability.

    `origins` are the simulator's tables of where each read came from. A pair is true if the
    alignments on both sides of it are. Recall is out of the true pairs that the aligner offered.
    """
    paths = [origins] if isinstance(origins, str | os.PathLike) else list(origins)
    evidence = analysis.stages.evidence
    # Surplus depth and shared barcodes are evidence, but make no claim about a read's place.
    is_mapped = ~np.isin(evidence.signatures.signal, (Signal.DEPTH, Signal.MOLECULE))
    is_true = true_pairs(evidence, paths)[is_mapped]
    probability = analysis.stages.posterior.signature_probability[is_mapped]
    return accuracy_curve(probability[is_true], probability[~is_true], int(is_true.sum()))


def true_pairs(evidence: Evidence, origins: Sequence[PathName]) -> Flags:
    names = evidence.multi_reads.name.tolist()
    true_places = _read_origins(origins, set(names), evidence.contigs)
    segments, mappings = evidence.segments, evidence.mappings
    columns = segments.contig, segments.start, segments.end, segments.reverse
    places = [Place(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    offsets = offsets_of(np.bincount(segments.mapping, minlength=len(mappings)))
    is_true = np.zeros(len(evidence.signatures), bool)
    for mapping, pair in zip(mappings.signatures.owners, mappings.signatures.values, strict=True):
        own = places[offsets[mapping] : offsets[mapping + 1]]
        flanks = _flanks(own, evidence.signatures.junction, pair)
        pieces = true_places[names[mappings.multi_read[mapping]]]
        is_true[pair] |= bool(flanks) and all(is_correct(flank, pieces) for flank in flanks)
    return is_true


def is_correct(alignment: Place, pieces: Sequence[Place]) -> bool:
    """An alignment may run through small variants, so its true place can be several pieces."""
    shared = [p for p in pieces if 2 * alignment.overlap(p) >= min(alignment.length, p.length)]
    candidates = [[piece] for piece in shared] + [shared] * (len(shared) > 1)
    for run in candidates:
        place = run[0]._replace(start=min(p.start for p in run), end=max(p.end for p in run))
        overlap = alignment.overlap(place)
        if overlap >= MIN_OVERLAP * (alignment.length + place.length - overlap):
            return True
    return False


def _flanks(places: Sequence[Place], junctions: Junctions, row: int) -> Sequence[Place]:
    """The two consecutive alignments of a mapping between which a junction lies."""
    x = int(junctions.contig_x[row]), int(junctions.x[row])
    y = int(junctions.contig_y[row]), int(junctions.y[row])

    def distance(two: tuple[Place, Place]) -> float:
        return min(one.distance(*x) + other.distance(*y) for one, other in (two, two[::-1]))

    return min(pairwise(places), key=distance) if len(places) > 1 else places


def _read_origins(
    paths: Sequence[PathName], wanted: set[str], contigs: Contigs
) -> dict[str, list[Place]]:
    places = defaultdict(list)
    for path in paths:
        lines = read_lines(path)
        tops = (
            [name.lower() for name in line.fields()] for line in islice(lines, MAX_TITLE_LINES + 1)
        )
        header = next((names for names in tops if set(_COLUMNS) <= set(names)), None)
        if header is None:
            raise InputError(
                f"{path} does not start with the tab-separated columns {', '.join(_COLUMNS)}. "
                "Use the origins that `mbsv simulate` wrote."
            )
        for line in lines:
            row = dict(zip(header, line.fields(), strict=False))
            name, contig, first, last, strand = (row.get(column, "") for column in _COLUMNS)
            if name in wanted:
                start, end = whole_number(first), whole_number(last)
                if start is None or end is None or contig not in contigs.index:
                    raise line.error(
                        f"{contig!r}, {first!r} to {last!r} is no place in the reference. "
                        "Use the origins of these reads."
                    )
                places[name].append(Place(contigs.index[contig], start, end, strand == "-"))
    if wanted and not places:
        raise InputError(
            f"{', '.join(map(str, paths))} name none of the reads. Give their origins."
        )
    return places
