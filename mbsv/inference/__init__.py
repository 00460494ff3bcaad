"""Posteriors over what the reads show."""

from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.models import Model, infer
from mbsv.inference.paper.model import PaperModel
from mbsv.inference.sampling.run import Run, RunState, Snapshot

__all__ = ["GenotypeModel", "Model", "PaperModel", "Run", "RunState", "Snapshot", "infer"]
