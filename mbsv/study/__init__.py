"""Studies: simulate a sample, score calls, compare with baselines, and sweep the parameters."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mbsv.explain import why, why_not
    from mbsv.study.assembly import check_assembly
    from mbsv.study.baselines import compare_baselines
    from mbsv.study.calibration import check_calibration
    from mbsv.study.comparison import compare
    from mbsv.study.mapping_accuracy import evaluate_mappings
    from mbsv.study.planning import plan_sequencing
    from mbsv.study.sampler_draws import draws
    from mbsv.study.scoring import evaluate
    from mbsv.study.sensitivity import check_sensitivity
    from mbsv.study.shortlists import shortlist
    from mbsv.study.simulation.run import simulate
    from mbsv.study.sweeps import sweep

__all__ = [
    "check_assembly",
    "check_calibration",
    "check_sensitivity",
    "compare",
    "compare_baselines",
    "draws",
    "evaluate",
    "evaluate_mappings",
    "plan_sequencing",
    "shortlist",
    "simulate",
    "sweep",
    "why",
    "why_not",
]

_HOMES = {
    "check_assembly": "study.assembly",
    "check_calibration": "study.calibration",
    "check_sensitivity": "study.sensitivity",
    "compare_baselines": "study.baselines",
    "compare": "study.comparison",
    "draws": "study.sampler_draws",
    "evaluate": "study.scoring",
    "evaluate_mappings": "study.mapping_accuracy",
    "plan_sequencing": "study.planning",
    "shortlist": "study.shortlists",
    "simulate": "study.simulation.run",
    "sweep": "study.sweeps",
    "why": "explain",
    "why_not": "explain",
}


def __getattr__(name: str) -> object:
    # Imported on first use, since each brings libraries that the others do not need.
    if name in _HOMES:
        return getattr(importlib.import_module(f"mbsv.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
