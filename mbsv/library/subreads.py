"""Reads that are further passes over one molecule."""

import re

import numpy as np

from mbsv.io.batch import Batch
from mbsv.tables import Experiment, Floats, Integers, place_keys

SUBREAD_NAME = re.compile(r"(.+/\d+)/\d+_\d+")
"""PacBio's movie and well, and then the pass's place in the whole read."""


def molecule_shares(
    batch: Batch, rows: Integers, groups: Integers, experiment: Experiment
) -> Floats:
    """What each record counts for, so that a molecule counts once in each of these groups."""
    # Dorado marks the two strands' own reads where it has also made a duplex read of them.
    shares = np.where(batch.has_tag("dx", rows) & (batch.integer_tag("dx", rows) == -1), 0.0, 1.0)
    if not experiment.has_subreads:
        return shares
    names = batch.names(rows).tolist()
    wells = [match[1] if (match := SUBREAD_NAME.fullmatch(name)) else name for name in names]
    keys = place_keys(groups, np.unique(wells, return_inverse=True)[1])
    _, molecule, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(shares / counts[molecule])
