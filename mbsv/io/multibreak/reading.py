"""From the original program's files to evidence and a diagram."""

import logging
from typing import NamedTuple

import numpy as np

from mbsv.clustering.diagram import diagram_of
from mbsv.clustering.trapezoids import centres, enclose_groups
from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.multibreak.clusters import GasvCluster, cluster_regions, read_clusters
from mbsv.io.multibreak.rows import read_rows, split_names
from mbsv.io.text import Line, whole_number
from mbsv.settings import Settings, suggestion
from mbsv.tables import (
    Diagram,
    Evidence,
    Experiment,
    Mappings,
    MultiReads,
    Nodes,
    Platform,
    Ragged,
    Signal,
    Signatures,
    Texts,
)
from mbsv.tables.sets import memberships

logger = logging.getLogger(__name__)

EXPERIMENT_COLUMNS = ("ExperimentLabel", "Pseq", "LambdaD")
ASSIGNMENT_COLUMNS = (
    "FragmentID",
    "DiscordantPairs",
    "NumErrors",
    "BasesInAlignment(TargetEnd-TargetStart)",
    "ExperimentLabel",
)


class _Assignment(NamedTuple):
    line: Line
    pairs: list[str]
    num_errors: int
    num_aligned: int
    experiment: int


def read_original(
    clusters: PathName, assignments: PathName, experiments: PathName
) -> tuple[Evidence, Diagram]:
    """The fragments that have a pair in `clusters`. Pseq and LambdaD become the estimates.

    The files place clusters only, so a pair's region is the least that holds those of its own.
    """
    known = _read_experiments(experiments)
    leaves = read_clusters(clusters)
    fragments = _read_assignments(assignments, [experiment.label for experiment in known])
    fragments = _clustered(fragments, leaves, clusters, assignments)
    rows = [(read, row) for read, own in enumerate(fragments.values()) for row in own]
    pair_read = {pair: read for read, row in rows for pair in row.pairs}
    number = {pair: i for i, pair in enumerate(pair_read)}

    contigs, regions = cluster_regions(leaves)
    members = Ragged.from_rows(sorted(number[pair] for pair in leaf.pairs) for leaf in leaves)
    holders = memberships(members, len(number))
    pair_regions = enclose_groups(regions.take(holders.values), holders.offsets)
    evidence = Evidence(
        contigs=contigs,
        experiments=known,
        multi_reads=MultiReads(
            name=Texts.of(fragments),
            experiment=np.array([own[0].experiment for own in fragments.values()]),
        ),
        mappings=Mappings(
            multi_read=np.array([read for read, _ in rows]),
            num_errors=np.array([row.num_errors for _, row in rows]),
            num_aligned=np.array([row.num_aligned for _, row in rows]),
            signatures=Ragged.from_rows([number[pair] for pair in row.pairs] for _, row in rows),
        ),
        signatures=Signatures(
            multi_read=np.array(list(pair_read.values())),
            signal=np.full(len(number), Signal.ADVANCE),
            region=pair_regions,
            junction=centres(pair_regions),
            name=Texts.of(number),
        ),
    )
    names = Texts.of(leaf.name for leaf in leaves)
    nodes = Nodes(
        component=np.zeros(len(leaves), int), signatures=members, region=regions, name=names
    )
    return evidence, diagram_of(nodes, len(number))


def _read_experiments(path: PathName) -> tuple[Experiment, ...]:
    experiments: dict[str, Experiment] = {}
    for line, (label, p_seq, lambda_d) in read_rows(path, slice(1, 3), EXPERIMENT_COLUMNS):
        if label in experiments:
            raise line.error(f"experiment {label!r} is listed twice. Keep one of its lines.")
        experiments[label] = Experiment(
            label=label,
            platform=Platform.UNKNOWN,
            error_rate=_parameter(line, "Pseq", p_seq, "p_seq"),
            expected_support=_parameter(line, "LambdaD", lambda_d, "lambda_d"),
        )
    if not experiments:
        raise InputError(f"{path} lists no experiment. Add a line of label, Pseq and LambdaD.")
    return tuple(experiments.values())


def _parameter(line: Line, column: str, text: str, setting: str) -> float:
    low, high = Settings.param[setting].bounds
    try:
        if low <= float(text) <= high:
            return float(text)
    except ValueError:
        pass
    raise line.error(f"{column} is {text!r}. Give a number from {low:g} to {high:g}, such as 0.15.")


def _count(line: Line, column: str, text: str) -> int:
    count = whole_number(text)
    if count is None or not 0 <= count < 2**31:
        raise line.error(f"{column} is {text!r}. Give a whole number, 0 or more.")
    return count


def _read_assignments(path: PathName, labels: list[str]) -> dict[str, list[_Assignment]]:
    fragments: dict[str, list[_Assignment]] = {}
    owners: dict[str, str] = {}
    for line, (fragment, names, errors, bases, label) in read_rows(
        path, slice(2, 4), ASSIGNMENT_COLUMNS
    ):
        alike = [known for known in labels if known.casefold() == label.casefold()]
        if label not in labels and len(alike) != 1:
            raise line.error(f"there is no experiment {label!r}. {suggestion(label, labels)}")
        row = _Assignment(
            line,
            split_names(names),
            _count(line, "NumErrors", errors),
            _count(line, "BasesInAlignment", bases),
            labels.index(label if label in labels else alike[0]),
        )
        if not row.pairs:
            raise line.error(f"a mapping of {fragment} names no discordant pair. Remove the line.")
        for pair in row.pairs:
            if owners.setdefault(pair, fragment) != fragment:
                raise line.error(f"{pair} is a pair of {owners[pair]} too. Rename one of them.")
        own = fragments.setdefault(fragment, [])
        if own and own[0].experiment != row.experiment:
            raise line.error(f"{fragment} is in two experiments. Rename it in one of them.")
        own.append(row)
    return fragments


def _clustered(
    fragments: dict[str, list[_Assignment]],
    leaves: list[GasvCluster],
    clusters: PathName,
    assignments: PathName,
) -> dict[str, list[_Assignment]]:
    """The fragments with a pair in these clusters, once the two files are seen to agree."""
    placed = {pair: leaf.line for leaf in leaves for pair in leaf.pairs}
    kept = {
        fragment: own
        for fragment, own in fragments.items()
        if any(pair in placed for row in own for pair in row.pairs)
    }
    assigned = {pair: row.line for own in kept.values() for row in own for pair in row.pairs}
    for pair, line in placed.items():
        if pair not in assigned:
            raise line.error(f"{pair} is not in {assignments}. Give files from the same run.")
    for pair, line in assigned.items():
        if pair not in placed:
            raise line.error(
                f"{pair} is not in {clusters}, though its fragment is. Give a clusters file that "
                "holds whole subproblems, with clusters of one pair too."
            )
    if kept and (ignored := len(fragments) - len(kept)):
        logger.info("Fragments left out, with no pair in %s: %s", clusters, f"{ignored:,}")
    return kept
