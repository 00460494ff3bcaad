"""The two passes over the reads, each handed to the modules that know the library's platform.

Those modules are imported when a library needs them, which keeps start-up short.
"""

from collections.abc import Sequence

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.unread import testify_from_pairs
from mbsv.inputs import Inputs, Sources
from mbsv.io.regions import ends_in
from mbsv.tables import Candidates, Evidence, Flags, Platform, Testimony
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory


def scan(sources: Sources, workers: Workers, min_size: int, hidden_splits: bool) -> Evidence:
    parts = [Evidence(contigs=sources.contigs, experiments=sources.libraries[0].experiments)]
    for library in sources.libraries:
        platform = library.experiment.platform
        if platform.is_short:
            from mbsv.evidence import short

            parts.append(
                short.scan(library, workers, min_size=min_size, hidden_splits=hidden_splits)
            )
        else:
            from mbsv.evidence import long

            parts.append(long.scan(library, workers, min_size=min_size))
        if platform == Platform.LINKED:
            from mbsv.linked import variants as linked

            parts.append(linked.scan(library, workers, min_size=min_size))
    release_memory()
    return _within_bounds(Evidence.concatenate(parts), sources)


def _within_bounds(evidence: Evidence, sources: Sources) -> Evidence:
    """Without the mappings that break in an excluded region, or nowhere in the chosen one."""
    members = evidence.mappings.pairs

    def any_pair(is_hit: Flags) -> Flags:
        return np.bincount(members.owners, is_hit[members.values], len(members)) > 0

    junctions = evidence.pairs.junction
    kept = ~any_pair(ends_in(junctions, sources.excluded))
    if sources.region is not None:
        kept &= any_pair(ends_in(junctions, [sources.region])) | (members.lengths == 0)
    return evidence if kept.all() else evidence.keep_mappings(kept)


def observe(
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    inputs: Inputs,
) -> tuple[Candidates, Testimony]:
    """What every library says of the candidates, whose sequences long reads improve on the way."""
    if not libraries:
        numbers = range(len(evidence.experiments))
        return candidates, testify_from_pairs(evidence, candidates, numbers)
    release_memory()
    parts = []
    # Short reads come last, so that they are tested against the best sequence there is.
    for library in sorted(libraries, key=lambda each: each.experiment.platform.is_short):
        platform = library.experiment.platform
        if platform == Platform.STROBE:
            parts.append(testify_from_pairs(evidence, candidates, [library.number]))
        elif platform.is_short:
            from mbsv.evidence import short

            candidates, testimony = short.observe(library, evidence, candidates, workers)
            parts.append(testimony)
        else:
            from mbsv.evidence import long

            candidates, testimony = long.observe(library, evidence, candidates, workers)
            parts.append(testimony)
        if platform == Platform.LINKED:
            from mbsv.linked import variants as linked

            parts.append(
                linked.observe(library, evidence, candidates, workers, phased=inputs.phased)
            )
    release_memory()
    return candidates, Testimony.concatenate(parts)
