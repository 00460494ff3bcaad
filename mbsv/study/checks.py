"""What the studies that read the alignments again ask of them."""

from mbsv.errors import InputError
from mbsv.pipeline import Stages
from mbsv.tables import Platform


def refuse_strobes(stages: Stages, advice: str) -> None:
    """A strobe's subreads are separate records, which these studies would take as whole reads."""
    if any(each.experiment.platform == Platform.STROBE for each in stages.libraries):
        raise InputError(f"Strobes cannot be downsampled, or given a variant. {advice}")
