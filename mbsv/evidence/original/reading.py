"""From the original program's files to evidence and a diagram."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbsv.errors import InputError
from mbsv.evidence.original.clusters import Cluster, place, read_clusters, split_fields, split_names
from mbsv.geometry.diagram import diagram_of
from mbsv.geometry.sets import memberships
from mbsv.geometry.trapezoids import centres, enclose_groups
from mbsv.io.files import PathName
from mbsv.io.text import Line, read_lines, whole_number
from mbsv.parameters import Settings, suggestion
from mbsv.tables import (
    Diagram,
    Evidence,
    Experiment,
    Mappings,
    MultiReads,
    Nodes,
    Pairs,
    Platform,
    Ragged,
    Signal,
    Texts,
)

log = logging.getLogger(__name__)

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

    contigs, regions = place(leaves)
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
            pairs=Ragged.from_rows([number[pair] for pair in row.pairs] for _, row in rows),
        ),
        pairs=Pairs(
            multi_read=np.array(list(pair_read.values())),
            signal=np.full(len(number), Signal.ADVANCE),
            region=pair_regions,
            junction=centres(pair_regions),
            name=Texts.of(number),
        ),
    )
    names = Texts.of(leaf.name for leaf in leaves)
    nodes = Nodes(component=np.zeros(len(leaves), int), pairs=members, region=regions, name=names)
    return evidence, diagram_of(nodes, len(number))


def _rows(path: PathName, columns: tuple[str, ...]) -> Iterator[tuple[Line, list[str]]]:
    """The lines below the header. Its words vary, so it is known by having no number."""
    is_first, width = True, len(columns)
    for line in read_lines(path):
        fields = split_fields(line)
        if not any(fields):
            continue
        is_header = is_first and not any(field[:1].isdigit() for field in fields[1:])
        is_first = False
        if is_header and len(fields) >= len(columns):
            _check_order(line, fields, columns)
            width = len(fields)
        elif len(fields) < len(columns) or any(fields[width:]):
            raise line.error(
                f"{len(columns)} columns are needed, not {len(fields)}. "
                f"Give {', '.join(columns)}, with tabs between."
            )
        else:
            yield line, fields[: len(columns)]


def _check_order(line: Line, header: list[str], columns: tuple[str, ...]) -> None:
    expected = [column.partition("(")[0].lower() for column in columns]
    for position, given in enumerate(field.partition("(")[0].lower() for field in header):
        if given in expected and expected.index(given) != position:
            raise line.error(f"the columns are out of order. Give {', '.join(columns)}.")


def _read_experiments(path: PathName) -> tuple[Experiment, ...]:
    experiments: dict[str, Experiment] = {}
    for line, (label, p_seq, lambda_d) in _rows(path, EXPERIMENT_COLUMNS):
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
    for line, (fragment, names, errors, bases, label) in _rows(path, ASSIGNMENT_COLUMNS):
        if label not in labels:
            raise line.error(f"there is no experiment {label!r}. {suggestion(label, labels)}")
        row = _Assignment(
            line,
            split_names(names),
            _count(line, "NumErrors", errors),
            _count(line, "BasesInAlignment", bases),
            labels.index(label),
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
    leaves: list[Cluster],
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
        log.info("Fragments left out, with no pair in %s: %s", clusters, f"{ignored:,}")
    return kept
