"""Families and cohorts, as the command line and notebooks call them."""

import os
import threading
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from mbsv import frames
from mbsv.analysis import demo_folder
from mbsv.calls.annotation import bearing_on
from mbsv.errors import InputError
from mbsv.io import saved
from mbsv.io.excerpts import ReferenceExcerpts
from mbsv.io.files import InputFile, PathName, as_names, optional_name
from mbsv.io.output import check_outputs
from mbsv.io.reference import Reference
from mbsv.io.regions import as_stored
from mbsv.io.vcf import write_vcf
from mbsv.joint.given import CohortInputs
from mbsv.joint.members import Kept
from mbsv.joint.saved_samples import attached
from mbsv.joint.stages import Called, CohortStages, Joined, Outline
from mbsv.pipeline import DISCOVERY
from mbsv.results import Results
from mbsv.settings import Settings
from mbsv.tables import Alleles
from mbsv.workers import Progress, Workers

if TYPE_CHECKING:
    import pandas as pd

_SAVED_CLASSES = (Outline, Joined, Called, ReferenceExcerpts)


class Cohort(Results[CohortStages]):
    """Structural variants of many samples, under one posterior.

    Like an `Analysis`, it never changes, and does its work when a result is first asked for.

    Args:
        files: Alignments, which are grouped by their samples' names; and saved analyses or cohorts.
        samples: A sheet of further files, each perhaps with its sample's name.
        pedigree: A PED file. Samples that it does not name are unrelated.
        unsequenced: People in it who have no reads.
        reference: The FASTA that the reads were aligned to.
        region: Only here, as in "chr1:1,000,000-2,000,000"; or a BED file, or a list of either.
        exclude: A BED file of regions to leave out.
        haploid: A BED file of regions that have one copy in every sample.
        genes: A GFF3, GTF or BED file, from which each call gets its genes and effects.
        known: A VCF, from which each call gets its frequency in a population.
        threads, client, workdir, progress, cancel: As for `Analysis`.
        **settings: As for `Analysis`. A parameter's dictionary may be by sample.
    """

    def __init__(
        self,
        files: PathName | Iterable[PathName] = (),
        *,
        samples: PathName | None = None,
        pedigree: PathName | None = None,
        unsequenced: str | Iterable[str] = (),
        reference: PathName | None = None,
        region: PathName | Iterable[PathName] | None = None,
        exclude: PathName | None = None,
        haploid: PathName | None = None,
        genes: PathName | None = None,
        known: PathName | None = None,
        threads: int = 1,
        client: Any = None,
        workdir: PathName | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        **settings: Any,
    ) -> None:
        inputs = CohortInputs(
            files=as_names(files),
            samples=optional_name(samples),
            pedigree=optional_name(pedigree),
            unsequenced=as_names(unsequenced),
            reference=optional_name(reference),
            region=as_stored(region),
            exclude=optional_name(exclude),
            haploid=optional_name(haploid),
            genes=optional_name(genes),
            known=optional_name(known),
        )
        workers = Workers(threads, client=client, workdir=workdir, progress=progress, cancel=cancel)
        self.stages = CohortStages(inputs, settings, workers)

    @classmethod
    def demo(cls, **options: Any) -> Self:
        """A small simulated trio with its pedigree, its genes and a population's frequencies."""
        folder = demo_folder() / "trio"
        named = {"pedigree": "family.ped", "reference": "reference.fa"}
        named |= {"genes": "genes.gff3", "known": "population.vcf"}
        files: dict[str, Any] = {name: folder / file for name, file in named.items()}
        return cls(sorted(folder.glob("*.bam")), **files | options)

    @classmethod
    def load(cls, path: PathName) -> Self:
        """Open what `save` wrote. It needs no other file, and opens none."""
        if not saved.is_cohort(path):
            raise InputError(f"{path} is one sample's analysis. Open it with Analysis.load.")
        parts, whole = saved.load(path, _SAVED_CLASSES), InputFile.at(path).path
        cohort = cls.__new__(cls)
        try:
            known = {name: parts[name] for name in ("annotations", "excerpts", *CohortStages.SAVED)}
            known["kept"] = [
                Kept(name, *attached(whole, number)) for number, name in enumerate(parts["samples"])
            ]
            inputs = CohortInputs(files=(os.fspath(path),), region=parts["region"])
            settings = Settings.checked(parts["settings"]).as_dict()
            cohort.stages = CohortStages(inputs, settings, Workers(), **known)
            cohort.origin, cohort.path, cohort._stored = "saved", os.fspath(path), cohort.stages
            return cohort.with_verdicts(parts.get("verdicts", {}))
        except (KeyError, TypeError, InputError):
            raise InputError(f"{path} is not a whole cohort. Save it again.") from None

    def save(self, path: PathName) -> None:
        """Write one file, for `load` or to stand for these samples in a larger cohort."""
        self._check_output(path)
        stages, excerpts = self.stages, self.stages.bases
        alleles = Alleles.concatenate([stages.catalogue.alleles, stages.calls.allele])
        if isinstance(excerpts, Reference):
            excerpts = ReferenceExcerpts.around([alleles.junction], excerpts)
        parts = {name: getattr(stages, name) for name in stages.SAVED} | {
            "samples": self.samples,
            "settings": self.settings.as_dict(),
            "region": stages.inputs.region,
            "excerpts": excerpts,
            "verdicts": dict(self.verdicts),
            "annotations": bearing_on(stages.annotations, alleles),
        }
        files = {
            str(place.name): file
            for number, kept in enumerate(stages.kept)
            for place, file in zip(attached("", number), kept[1:], strict=True)
        }
        saved.save(path, parts, files)

    def replace(self, **settings: Any) -> Self:
        """The same samples under other settings."""
        for name in settings.keys() & set(DISCOVERY) if self.origin == "saved" else ():
            if settings[name] != getattr(self.settings, name):
                raise InputError(
                    f"{name} cannot change in a saved cohort. Call the alignments again."
                )
        return super().replace(**settings)

    @property
    def samples(self) -> list[str]:
        """Their names, in the order of the VCF's columns."""
        return self.stages.samples

    @cached_property
    def calls(self) -> "pd.DataFrame":
        """One row per allele, doubtful ones included. Positions are 0-based and half-open."""
        return frames.sites_frame(self.stages.calls, self.stages.outline.contigs)

    @cached_property
    def genotypes(self) -> "pd.DataFrame":
        """One row per allele and sample."""
        return frames.genotypes_frame(self.stages.calls, self.samples)

    def write_vcf(
        self, path: PathName, *, command: str | None = None, calls: Iterable[str] | None = None
    ) -> None:
        """Write all the calls, or those with these IDs. A name that ends in .gz gives a compressed
        file with its index."""
        self._check_output(path)
        write_vcf(
            path,
            self._exported(calls),
            self.stages.evidence,
            reference=self.stages.bases,
            samples=self.samples,
            command=command,
            settings=self.settings.as_dict(),
            hyperparameters=self.stages.hyperparameters,
            mapper=self.stages.workers.here.map,
        )

    def _check_output(self, path: PathName) -> None:
        check_outputs([path], self.stages.inputs.paths if self.path else self.stages.paths)

    def __repr__(self) -> str:
        return f"<Cohort of {len(self.samples):,} samples>"
