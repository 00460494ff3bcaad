"""The two passes over the reads, each handed to the modules that know the library's platform.

Those modules are imported when a library needs them, which keeps start-up short.
"""

from collections.abc import Sequence

from mbsv.inputs import Inputs
from mbsv.library.library import Library
from mbsv.likelihoods.from_signatures import score_signatures
from mbsv.tables import Candidates, Evidence, Likelihoods, Platform
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory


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

            parts.append(short.score(library, evidence, candidates, workers))
        else:
            from mbsv.likelihoods.long import score as long

            candidates, likelihoods = long.score(library, evidence, candidates, workers)
            parts.append(likelihoods)
        if platform == Platform.LINKED:
            from mbsv.likelihoods.linked import score as linked

            parts.append(linked.score(library, evidence, candidates, workers, phased=inputs.phased))
    release_memory()
    return candidates, Likelihoods.concatenate(parts)
