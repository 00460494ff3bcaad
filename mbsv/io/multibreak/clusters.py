"""GASV's clusters file, whose polygons give the 1-based base on each side of an adjacency."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mbsv.clustering import trapezoids
from mbsv.io.files import PathName
from mbsv.io.multibreak.rows import read_rows, split_names
from mbsv.io.text import Line, whole_number
from mbsv.tables import Contigs, Diagram, Floats, Integers, Orientation, Trapezoids, offsets_of

logger = logging.getLogger(__name__)

NUM_COLUMNS = 8
COMPONENT = -1
"""The localization of a connected component, whose maximal clusters follow it."""

_ACROSS_CONTIGS = ("T+-", "T-+", "T++", "T--")
"""By orientation."""
_WITHIN_A_CONTIG = ("D", "V", "I+", "I-")
"""By orientation, with the lesser coordinate first: V, for divergent, is a tandem duplication."""
_ORIENTATIONS = {
    **{name: Orientation(number) for number, name in enumerate(_WITHIN_A_CONTIG)},
    **{name: Orientation(number) for number, name in enumerate(_ACROSS_CONTIGS)},
    "I": Orientation.LEFT_LEFT,
    "IR": Orientation.LEFT_LEFT,
}


@dataclass(frozen=True)
class GasvCluster:
    line: Line
    name: str
    pairs: list[str]
    kind: str
    contigs: tuple[str, str]
    corners: list[int]
    """x, y, x, y and so on."""


def read_clusters(path: PathName) -> list[GasvCluster]:
    """The maximal clusters."""
    clusters: dict[str, GasvCluster] = {}
    in_components: dict[str, Line] = {}
    for line, fields in read_rows(path, slice(1, 3)):
        if len(fields) > 4 and _is_component(line, fields[2]):
            in_components |= dict.fromkeys(split_names(fields[4]), line)
            continue
        cluster = _parse(line, fields)
        if clusters.setdefault(cluster.name, cluster) is not cluster:
            raise line.error(f"cluster {cluster.name} is listed twice. Give each its own ID.")
    placed = {pair for cluster in clusters.values() for pair in cluster.pairs}
    for pair, line in in_components.items():
        if pair not in placed:
            raise line.error(f"{pair} is in no maximal cluster. Run GASV with --maximal.")
    return list(clusters.values())


def _is_component(line: Line, localization: str) -> bool:
    try:
        return float(localization) == COMPONENT
    except ValueError:
        raise line.error(
            f"the localization is {localization!r}. Give GASV's clusters file."
        ) from None


def _parse(line: Line, fields: list[str]) -> GasvCluster:
    if len(fields) < NUM_COLUMNS:
        raise line.error(
            f"a cluster has {NUM_COLUMNS} columns, not {len(fields)}. Give GASV's clusters file, "
            "with read names and tabs between."
        )
    name, size, _, kind, names, left, right, outline = fields[:NUM_COLUMNS]
    pairs, kind = split_names(names), kind.upper()
    if whole_number(size) != len(pairs) or not pairs:
        raise line.error(f"{name} lists {len(pairs)} pairs, but says {size!r}. Run GASV again.")
    numbers = [whole_number(number) for number in outline.split(",")]
    corners = [number for number in numbers if number is not None and abs(number) < 2**40]
    if len(corners) != len(numbers) or len(corners) % 2:
        raise line.error(f"the corners of {name} are not pairs of whole numbers. Run GASV again.")
    if kind not in _ORIENTATIONS and not kind.startswith("T"):
        raise line.error(f"{kind!r} is not a type of cluster. Use D, V, I+, I-, IR or T.")
    return GasvCluster(line, name, pairs, kind, (left, right), corners)


def cluster_regions(clusters: Sequence[GasvCluster]) -> tuple[Contigs, Trapezoids]:
    """The clusters' regions, on contigs that are just long enough to hold them."""
    if not clusters:
        return Contigs((), ()), Trapezoids.empty()
    named = {name for cluster in clusters for name in cluster.contigs}
    names = sorted(named, key=lambda name: (len(name), name))
    index = {name: number for number, name in enumerate(names)}
    if unstranded := sum(cluster.kind not in _ORIENTATIONS for cluster in clusters):
        logger.warning("%d translocations name no strands, and are taken as forward.", unstranded)

    sizes = np.array([len(cluster.corners) // 2 for cluster in clusters])
    a, b = np.concatenate([cluster.corners for cluster in clusters]).reshape(-1, 2).T
    contigs = np.array([[index[name] for name in cluster.contigs] for cluster in clusters])
    contig_a, contig_b = np.repeat(contigs, sizes, axis=0).T
    kinds = np.array([_ORIENTATIONS.get(cluster.kind, 0) for cluster in clusters])
    right_a, right_b = trapezoids.faces_right(np.repeat(kinds, sizes))
    points, _ = trapezoids.canonical(
        contig_a, a - ~right_a, right_a, contig_b, b - ~right_b, right_b
    )
    lengths = np.ones(len(names), np.int64)
    np.maximum.at(lengths, np.r_[contig_a, contig_b], np.r_[a, b] + 1)
    regions = trapezoids.enclose_groups(trapezoids.around(points, 0, 0), offsets_of(sizes))
    return Contigs(tuple(names), tuple(lengths.tolist())), regions


def cluster_lines(diagram: Diagram, contigs: Contigs, pair_names: Sequence[str]) -> Iterator[str]:
    """Each component, followed by its maximal clusters if it has several."""
    regions = diagram.nodes.region
    outlines = trapezoids.corners(regions)
    outlines += ~np.stack(trapezoids.faces_right(regions.orientation), axis=1)[:, None, :]
    localization = np.sqrt(_areas(outlines))
    is_across = regions.contig_x != regions.contig_y
    is_divergent = (regions.orientation == Orientation.LEFT_RIGHT) & ~is_across
    is_divergent &= regions.diagonal_min + regions.diagonal_max < 0
    outlines[is_divergent] = outlines[is_divergent, :, ::-1]

    def line(name: str, pairs: Integers, node: int, is_component: bool) -> str:
        kinds = _ACROSS_CONTIGS if is_across[node] else _WITHIN_A_CONTIG
        corners = dict.fromkeys(map(tuple, outlines[node].tolist()))
        fields = (
            name,
            len(pairs),
            COMPONENT if is_component else f"{localization[node]:.1f}",
            kinds[regions.orientation[node] + is_divergent[node]],
            ", ".join(pair_names[pair] for pair in pairs),
            contigs.names[regions.contig_x[node]],
            contigs.names[regions.contig_y[node]],
            ", ".join(f"{x}, {y}" for x, y in corners),
        )
        return "\t".join(map(str, fields)) + "\n"

    for component in range(len(diagram.component_nodes)):
        name, nodes = f"c{component + 1}", diagram.component_nodes[component]
        yield line(name, diagram.component_signatures[component], nodes[0], len(nodes) > 1)
        if len(nodes) > 1:
            for number, node in enumerate(nodes):
                yield line(f"{name}.{number}", diagram.nodes.signatures[node], node, False)


def _areas(outlines: Integers) -> Floats:
    """By the shoelace formula, about the first corner so that nothing overflows."""
    x, y = np.moveaxis(outlines - outlines[:, :1], 2, 0).astype(float)
    areas: Floats = abs((x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)).sum(axis=1)) / 2
    return areas
