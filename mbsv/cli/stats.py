"""A run in figures: for the log, and for `--stats` as JSON that MultiQC takes for a table."""

import json
import logging
import os
import resource
import sys
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mbsv import __version__
from mbsv.io.output import text_output
from mbsv.io.vcf_header import FILTERS
from mbsv.tables import Calls, Flags, VariantType

if TYPE_CHECKING:
    from mbsv.joint.stages import CohortStages
    from mbsv.pipeline import Stages

logger = logging.getLogger(__name__)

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
_CUTS = ("thinned", "malformed")
"""Tallies with these words may have cost calls, so `--quiet` does not hide them."""


def log_tallies(tallies: Mapping[str, int]) -> None:
    for reason, count in tallies.items():
        level = logging.WARNING if any(word in reason for word in _CUTS) else logging.INFO
        logger.log(level, "%s: %s", reason, f"{count:,}")


def summary(calls: Calls) -> str:
    counts = _by_type(calls, calls.passes)
    by_type = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return f"{sum(counts.values()):,} of {len(calls):,} calls pass" + (by_type and f": {by_type}")


def write_stats(stages: "Stages", started: float, path: Path) -> None:
    """`started` is by `time.monotonic`."""
    subproblems, stats = stages.posterior.subproblems, _figures(stages, started)
    r_hats = subproblems.r_hat[~subproblems.enumerated]
    stats["convergence"] = {
        "enumerated": len(subproblems) - len(r_hats),
        "sampled": len(r_hats),
        "worst_r_hat": max(r_hats[np.isfinite(r_hats)].tolist(), default=None),
    }
    row = {
        **stats["passing"],
        "filtered": int(np.count_nonzero(~stages.calls.passes)),
        "depth": round(sum(each.depth for each in stages.evidence.experiments), 1),
        **stats["cost"],
    }
    _write(path, "mbsv", {stages.sample or Path(stages.inputs.alignments[0]).stem: row}, stats)


def write_cohort_stats(stages: "CohortStages", started: float, path: Path) -> None:
    """Each sample's row counts the calls that it carries."""
    calls, depths = stages.calls, dict.fromkeys(stages.samples, 0.0)
    for each in stages.evidence.experiments:
        depths[each.sample] += each.depth
    is_carried = (calls.count(1) > 0).reshape(len(calls), len(depths))
    rows = {
        name: {**_by_type(calls, calls.passes & own), "depth": round(depth, 1)}
        for (name, depth), own in zip(depths.items(), is_carried.T, strict=True)
    }
    _write(path, "mbsv joint", rows, _figures(stages, started))


def _write(path: Path, section: str, rows: Mapping[str, Any], stats: Mapping[str, Any]) -> None:
    table = {
        "id": section.replace(" ", "_"),
        "section_name": section,
        "description": "Structural variants that pass, by type.",
        "plot_type": "table",
        "data": rows,
    }
    with text_output(path) as out:
        out.write(json.dumps({**table, **stats}, indent=2) + "\n")


def _figures(stages: "Stages | CohortStages", started: float) -> dict[str, Any]:
    calls = stages.calls
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return {
        "version": __version__,
        "libraries": _libraries(stages),
        "passing": _by_type(calls, calls.passes),
        "filtered": {
            title: int(np.count_nonzero(calls.filter & flag))
            for flag, (title, _) in FILTERS.items()
        },
        "dropped": {why: int(count) for why, count in stages.tallies.items()},
        "cost": {
            "seconds": round(time.monotonic() - started, 2),
            "cpu_seconds": round(sum(os.times()[:4]), 2),
            "peak_megabytes": round(max(each.ru_maxrss for each in usage) * _MEMORY_UNIT / 1e6),
        },
    }


def _by_type(calls: Calls, is_counted: Flags) -> dict[str, int]:
    counts = Counter(calls.allele.type[is_counted].tolist())
    return {kind.name: counts[kind] for kind in VariantType}


def _libraries(stages: "Stages | CohortStages") -> dict[str, dict[str, Any]]:
    parameters = stages.hyperparameters.columns
    return {
        each.label: {name: getattr(each, name) for name in _PROFILE}
        | {name: column[number].item() for name, column in parameters.items()}
        for number, each in enumerate(stages.evidence.experiments)
    }
