"""The first pass over the reads of every library, within the bounds that the user set."""

import numpy as np

from mbsv.inputs import Sources
from mbsv.io.regions import ends_in
from mbsv.tables import Evidence, Flags, Platform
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
