"""From evidence to the original program's files."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from mbsv.clustering.diagram import cluster
from mbsv.io.files import PathName
from mbsv.io.multibreak.clusters import cluster_lines
from mbsv.io.multibreak.reading import ASSIGNMENT_COLUMNS, EXPERIMENT_COLUMNS
from mbsv.io.output import text_output
from mbsv.tables import Evidence, Hyperparameters


def write_original(
    evidence: Evidence,
    hyperparameters: Hyperparameters,
    clusters: PathName,
    assignments: PathName,
    experiments: PathName,
) -> None:
    """Write all three files, or none. Every mapping of `evidence` has to be discordant."""
    # A long read is a multi-read at each place where it breaks, so its name is not enough.
    fragments = [f"{_word(name)}_{i}" for i, name in enumerate(evidence.multi_reads.name.tolist())]
    pairs = [f"{fragments[read]}.{i}" for i, read in enumerate(evidence.signatures.multi_read)]
    labels = [_word(experiment.label) for experiment in evidence.experiments]
    labels = [
        f"{label}_{i}" if labels.count(label) > 1 else label for i, label in enumerate(labels)
    ]
    mappings = evidence.mappings
    assigned = zip(
        (fragments[read] for read in mappings.multi_read),
        (
            ",".join(pairs[pair] for pair in mappings.signatures[row])
            for row in range(len(mappings))
        ),
        mappings.num_errors,
        mappings.num_aligned,
        (labels[number] for number in evidence.multi_reads.experiment[mappings.multi_read]),
        strict=True,
    )
    rates = zip(labels, hyperparameters.p_seq, hyperparameters.lambda_d, strict=True)
    with ExitStack() as staged:
        for path, lines in (
            (clusters, cluster_lines(cluster(evidence), evidence.contigs, pairs)),
            (assignments, _table(ASSIGNMENT_COLUMNS, assigned)),
            (experiments, _table(EXPERIMENT_COLUMNS, rates)),
        ):
            staged.enter_context(text_output(path)).writelines(lines)


def _word(name: str) -> str:
    """A name without what these files take for a separator, a quote or a comment."""
    return re.sub(r'[\s,"]|^#', "_", name)


def _table(header: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> Iterator[str]:
    yield "\t".join(header) + "\n"
    for row in rows:
        yield "\t".join(map(str, row)) + "\n"
