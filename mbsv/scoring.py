"""Every library's reads against the candidates, by the modules that know its platform.

Those modules are imported when a library needs them, which keeps start-up short.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mbsv.library.library import Library
from mbsv.likelihoods.enrichment import at_own_yield
from mbsv.likelihoods.from_signatures import score_signatures
from mbsv.likelihoods.long import score as long
from mbsv.likelihoods.long.overlapping_loci import are_second_votes
from mbsv.tables import Candidates, Evidence, Likelihoods, Platform, ScoredLoci
from mbsv.workers.dispatch import Workers
from mbsv.workers.tuning import release_memory


def score(
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    *,
    phased: str | None = None,
    known: Mapping[int, list[ScoredLoci]] = {},
) -> Likelihoods:
    """No library sees what another made of the candidates. What is `known` only saves time."""
    scored = score_apart(libraries, evidence, candidates, workers, phased=phased, known=known)
    if (
        not libraries
        or not (is_second := are_second_votes(scored.reads, candidates, evidence)).any()
    ):
        return scored
    return replace(scored, reads=scored.reads.take(~is_second))


def score_apart(
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    *,
    phased: str | None = None,
    known: Mapping[int, list[ScoredLoci]] = {},
) -> Likelihoods:
    """Each locus as if there were no other, so that its scores hold in any catalogue."""
    if not libraries:
        return score_signatures(evidence, candidates, range(len(evidence.experiments)))
    release_memory()
    parts = []
    for library in libraries:
        platform, arguments = library.experiment.platform, (library, evidence, candidates, workers)
        if platform.is_short:
            from mbsv.likelihoods.short import score as short

            parts.append(short.score(*arguments))
        elif platform.is_long:
            parts.append(long.score(*arguments, known.get(library.number)))
        else:
            parts.append(score_signatures(evidence, candidates, [library.number]))
        parts[-1] = at_own_yield(parts[-1], candidates, library.experiment)
        if platform == Platform.LINKED:
            from mbsv.likelihoods.linked import score as linked

            parts.append(linked.score(*arguments, phased=phased))
    release_memory()
    return Likelihoods.concatenate(parts)
