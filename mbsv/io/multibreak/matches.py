"""The original program's match file: the discordant pairs that a chain starts from."""

import logging

import numpy as np

from mbsv.io.files import PathName
from mbsv.io.multibreak.rows import split_names
from mbsv.io.text import read_lines
from mbsv.tables import Evidence, Flags

logger = logging.getLogger(__name__)


def read_matches(path: PathName, evidence: Evidence) -> Flags:
    """For each fragment with a listed pair, mark the mapping that fits the list best.

    A name may lack a prefix that ends in an underscore. Names of other subproblems are ignored.
    """
    names = evidence.signatures.name.tolist()
    exact = {name: [pair] for pair, name in enumerate(names)}
    shortened: dict[str, list[int]] = {}
    for pair, name in enumerate(names):
        shortened.setdefault(name.partition("_")[2], []).append(pair)

    is_listed = np.zeros(len(names), bool)
    for line in read_lines(path):
        for name in split_names(",".join(line.fields())):
            pairs = exact.get(name) or shortened.get(name, [])
            if len(pairs) > 1:
                raise line.error(f"{name} could be {names[pairs[0]]} or another. Write it in full.")
            is_listed[pairs] = True
    if names and not is_listed.any():
        logger.warning("%s names no pair of these clusters, so every mapping starts empty.", path)

    mappings = evidence.mappings
    hits = np.bincount(
        mappings.signatures.owners, is_listed[mappings.signatures.values], len(mappings)
    )
    order = np.lexsort((mappings.signatures.lengths, -hits, mappings.multi_read))
    is_best = np.zeros(len(mappings), bool)
    is_best[order[evidence.mapping_offsets[:-1]]] = True
    return is_best & (hits > 0)
