"""The two passes over the reads, each handed to the modules that know the library's platform.

Those modules are imported when a library needs them, which keeps start-up short.
"""

from collections.abc import Sequence

import numpy as np

from mbsv.inputs import Inputs, Sources
from mbsv.io.regions import ends_in
from mbsv.library.library import Library
from mbsv.likelihoods.from_signatures import score_signatures
from mbsv.tables import Candidates, Evidence, Flags, Likelihoods, Platform
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory


def scan(sources: Sources, workers: Workers, min_size: int, hidden_splits: bool) -> Evidence:
    parts = [Evidence(contigs=sources.contigs, experiments=sources.libraries[0].experiments)]
    for library in sources.libraries:
        platform = library.experiment.platform
        if platform.is_short:
            from mbsv.candidates.assembly import scan as short

            parts.append(
                short.scan(library, workers, min_size=min_size, hidden_splits=hidden_splits)
            )
        else:
            from mbsv.signatures.long import scan as long

            parts.append(long.scan(library, workers, min_size=min_size))
        if platform == Platform.LINKED:
            from mbsv.signatures.linked import scan as linked

            parts.append(linked.scan(library, workers, min_size=min_size))
    release_memory()
    return _within_bounds(Evidence.concatenate(parts), sources)


def _within_bounds(evidence: Evidence, sources: Sources) -> Evidence:
    """Without the mappings that break in an excluded region, or nowhere in the chosen one."""
    members = evidence.mappings.signatures

    def any_signature(is_hit: Flags) -> Flags:
        return np.bincount(members.owners, is_hit[members.values], len(members)) > 0

    junctions = evidence.signatures.junction
    kept = ~any_signature(ends_in(junctions, sources.excluded))
    if sources.region is not None:
        kept &= any_signature(ends_in(junctions, [sources.region])) | (members.lengths == 0)
    return evidence if kept.all() else evidence.keep_mappings(kept)


def score(
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    inputs: Inputs,
) -> tuple[Candidates, Likelihoods]:
    """What every library says of the candidates, whose sequences long reads improve on the way."""
    if not libraries:
        numbers = range(len(evidence.experiments))
        return candidates, score_signatures(evidence, candidates, numbers)
    release_memory()
    parts = []
    # Short reads come last, so that they are tested against the best sequence there is.
    for library in sorted(libraries, key=lambda each: each.experiment.platform.is_short):
        platform = library.experiment.platform
        if platform == Platform.STROBE:
            parts.append(score_signatures(evidence, candidates, [library.number]))
        elif platform.is_short:
            from mbsv.likelihoods.short import score as short

            candidates, likelihoods = short.score(library, evidence, candidates, workers)
            parts.append(likelihoods)
        else:
            from mbsv.likelihoods.long import score as long

            candidates, likelihoods = long.score(library, evidence, candidates, workers)
            parts.append(likelihoods)
        if platform == Platform.LINKED:
            from mbsv.likelihoods.linked import score as linked

            parts.append(linked.score(library, evidence, candidates, workers, phased=inputs.phased))
    release_memory()
    return candidates, Likelihoods.concatenate(parts)
