"""The last stages of one sample or of many: genes and known frequencies for their calls."""

from dataclasses import replace
from typing import Any, Self

from mbsv.calls.annotation import annotated
from mbsv.io.genes import read_genes
from mbsv.io.vcf_sites import read_known
from mbsv.settings import Settings
from mbsv.stage import Staged, stage
from mbsv.tables import Annotations, Calls, Contigs


class AnnotatedStages(Staged):
    inputs: Any
    """A dataclass that has the paths `genes` and `known`."""

    @property
    def contigs(self) -> Contigs:
        raise NotImplementedError

    def _calls(self) -> Calls:
        raise NotImplementedError

    @stage()
    def annotations(self) -> Annotations:
        return self._read(self.inputs.genes, self.inputs.known, Annotations())

    def with_annotations(self, genes: str | None, known: str | None) -> Self:
        """What is not given stays as it was."""
        other = self._with_known("annotations", self._read(genes, known, self.annotations))
        inputs = self.inputs
        other.inputs = replace(inputs, genes=genes or inputs.genes, known=known or inputs.known)
        return other

    def _read(self, genes: str | None, known: str | None, earlier: Annotations) -> Annotations:
        return Annotations(
            genes=read_genes(genes, self.contigs) if genes else earlier.genes,
            known=read_known(known, self.contigs) if known else earlier.known,
        )

    @stage(*Settings.names(), "annotations")
    def calls(self) -> Calls:
        annotations = self.annotations  # A wrong file is refused before the work.
        return annotated(self._calls(), annotations)
