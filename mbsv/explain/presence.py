"""Why a call has its probability, in one sample or in many."""

from typing import TYPE_CHECKING

from mbsv.explain.inheritance import why_in_cohort
from mbsv.explain.reasons import why_in
from mbsv.pipeline import Stages
from mbsv.settings import chosen_words

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort


def why(analysis: "Analysis | Cohort", call: str, *, sample: str | None = None) -> str:
    """A sentence on why the call with this ID has its probability.

    In a cohort it is about one `sample`, and a second says what the others add. That is by default
    the child in whom it is likeliest to be new, or else its best supported carrier.
    """
    stages = analysis.stages
    if not isinstance(stages, Stages):
        return why_in_cohort(stages, call, sample)
    if sample is not None:
        chosen_words([sample], stages.samples, "sample")
    return why_in(stages, call)
