"""Every plot of the app as a HoloViews object. In a notebook, run `hv.extension("bokeh")` first."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mbsv.plots.barcodes import barcode_coverage_plot, barcode_overlap_plot, molecules_plot
    from mbsv.plots.curves import calibration_plot, plan_plot, precision_recall_plot, roc_plot
    from mbsv.plots.notebook import (
        diagram_plot,
        genome_plot,
        genotypes_plot,
        probability_plot,
        reads_plot,
        sampler_plot,
        save_plot,
        size_plot,
        support_plot,
        sweep_plot,
        trapezoid_plot,
    )
    from mbsv.plots.pairs import insert_size_plot, pairs_plot
    from mbsv.plots.structures import recurrence_plot, structure_plot

__all__ = [
    "barcode_coverage_plot",
    "barcode_overlap_plot",
    "calibration_plot",
    "diagram_plot",
    "genome_plot",
    "genotypes_plot",
    "insert_size_plot",
    "molecules_plot",
    "pairs_plot",
    "plan_plot",
    "precision_recall_plot",
    "probability_plot",
    "reads_plot",
    "recurrence_plot",
    "roc_plot",
    "sampler_plot",
    "save_plot",
    "size_plot",
    "structure_plot",
    "support_plot",
    "sweep_plot",
    "trapezoid_plot",
]

_HOMES = ("notebook", "curves", "structures", "pairs", "barcodes")


def __getattr__(name: str) -> object:
    # Imported on first use, since the app's first paint has no need of HoloViews.
    for home in _HOMES if name in __all__ else ():
        if plot := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
            return plot
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
