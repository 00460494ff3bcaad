"""`--stats`: a run in figures, as JSON that MultiQC takes for a table of its own."""

import json
import os
import resource
import sys
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mbsv import __version__
from mbsv.io.output import text_output
from mbsv.io.vcf_header import FILTERS
from mbsv.tables import VariantType

if TYPE_CHECKING:
    from mbsv.pipeline import Stages

_PROFILE = (
    "platform",
    "design",
    "depth",
    "read_length",
    "error_rate",
    "insert_mean",
    "insert_sd",
    "notes",
)
_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024


def write_stats(stages: "Stages", started: float, path: Path) -> None:
    """`started` is by `time.monotonic`."""
    calls, subproblems = stages.calls, stages.posterior.subproblems
    types = Counter(calls.allele.type[calls.passes].tolist())
    passing = {kind.name: types[kind] for kind in VariantType}
    r_hats = subproblems.r_hat[~subproblems.enumerated]
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cost = {
        "seconds": round(time.monotonic() - started, 2),
        "cpu_seconds": round(sum(os.times()[:4]), 2),
        "peak_megabytes": round(max(each.ru_maxrss for each in usage) * _MEMORY_UNIT / 1e6),
    }
    libraries = _libraries(stages)
    depth = round(sum(each["depth"] for each in libraries.values()), 1)
    name = stages.sample or Path(stages.inputs.alignments[0]).stem
    stats = {
        "id": "mbsv",
        "section_name": "mbsv",
        "description": "Structural variants that pass, by type.",
        "plot_type": "table",
        "data": {name: {**passing, "filtered": len(calls) - types.total(), "depth": depth, **cost}},
        "version": __version__,
        "libraries": libraries,
        "passing": passing,
        "filtered": {
            title: int(np.count_nonzero(calls.filter & flag))
            for flag, (title, _) in FILTERS.items()
        },
        "dropped": {why: int(count) for why, count in stages.tallies.items()},
        "convergence": {
            "enumerated": len(subproblems) - len(r_hats),
            "sampled": len(r_hats),
            "worst_r_hat": max(r_hats[np.isfinite(r_hats)].tolist(), default=None),
        },
        "cost": cost,
    }
    with text_output(path) as out:
        out.write(json.dumps(stats, indent=2) + "\n")


def _libraries(stages: "Stages") -> dict[str, dict[str, Any]]:
    parameters = stages.hyperparameters.columns
    return {
        each.label: {name: getattr(each, name) for name in _PROFILE}
        | {name: column[number].item() for name, column in parameters.items()}
        for number, each in enumerate(stages.evidence.experiments)
    }
