"""Find structural variants by a posterior over every plausible alignment."""

from typing import TYPE_CHECKING

from mbsv.errors import InputError

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort

__all__ = ["Analysis", "Cohort", "InputError"]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    # Imported on first use, so that `mbsv --help` does not wait for NumPy and numba.
    if name == "Analysis":
        from mbsv.analysis import Analysis

        return Analysis
    if name == "Cohort":
        from mbsv.cohort import Cohort

        return Cohort
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
