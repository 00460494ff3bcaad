"""Why a call has its probability, in one sample or in many."""

from typing import TYPE_CHECKING

from mbsv.explain.inheritance import why_in_cohort
from mbsv.explain.reasons import why_in
from mbsv.explain.samples import sample_number
from mbsv.pipeline import Stages

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort


def why(analysis: "Analysis | Cohort", call: str, *, sample: str | None = None) -> str:
    """A sentence on why the call with this ID has its probability.

    In a cohort it is about one `sample`, and a second says what the others add. That is by default
    the child in whom it is likeliest to be new, or else its best supported carrier.
    """
    stages, number = analysis.stages, sample_number(analysis.stages, sample)
    return (
        why_in(stages, call) if isinstance(stages, Stages) else why_in_cohort(stages, call, number)
    )
