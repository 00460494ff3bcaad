"""The files of an analysis, opened and checked against each other."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby, islice
from operator import itemgetter

import numpy as np

from mbsv.calls.forest.trees import Forest
from mbsv.errors import InputError
from mbsv.genome.intervals import merge_regions
from mbsv.io.alignments import Alignments, ReadShare, open_run
from mbsv.io.files import as_names
from mbsv.io.reference import Reference
from mbsv.io.regions import RegionTexts, names_bed, overlaps, parse_region, read_bed
from mbsv.io.vcf_sites import read_sites
from mbsv.library.library import Library
from mbsv.library.profile import profile
from mbsv.library.sex import infer_haploid
from mbsv.settings import chosen_words
from mbsv.tables import Calls, Contigs, Experiment, Platform, Region, Sex

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What the user named, as they named it."""

    alignments: tuple[str, ...] = ()
    reference: str | None = None
    region: str | tuple[str, ...] | None = None
    exclude: str | None = None
    haploid: str | None = None
    sites: str | None = None
    phased: str | None = None
    filter_model: str | None = None
    genes: str | None = None
    known: str | None = None
    sample: str | None = None
    chosen: str | None = None
    """In files that hold several samples, the one whose read groups are used."""
    normal: tuple[str, ...] = ()
    """The alignments of a tumour's matched normal."""
    mosaic: bool = False
    platform: tuple[str, ...] = ()
    """Each is `NAME`, for all libraries, or `LABEL=NAME`."""

    @property
    def is_somatic(self) -> bool:
        """Whether variants are sought that only some cells have."""
        return self.mosaic or bool(self.normal)

    @property
    def paths(self) -> list[str]:
        others = [self.reference, self.exclude, self.haploid, self.sites, self.phased]
        others += (self.filter_model, self.genes, self.known)
        others += [each for each in as_names(self.region) if names_bed(each)]
        return [path for path in (*self.alignments, *self.normal, *others) if path]


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The same, opened. An analysis that has no alignments has no libraries and no reference."""

    contigs: Contigs
    libraries: tuple[Library, ...] = ()
    reference: Reference | None = None
    regions: tuple[Region, ...] = ()
    """Those to call; none for the whole genome."""
    excluded: Sequence[Region] = ()
    haploid: Sequence[Region] = ()
    sites: Calls | None = None
    forest: Forest | None = None
    sex: Sex = Sex.UNKNOWN
    """As depth shows it."""
    file_sizes: tuple[int, ...] = ()
    """Of the alignments, by which a cohort knows them again."""
    left_out: tuple[str, ...] = ()
    """The labels of libraries that have no aligned reads, beside others that have."""


def open_inputs(
    inputs: Inputs, shares: Sequence[ReadShare] = (), contigs: Contigs | None = None
) -> Sources:
    """`shares` downsample the files in turn. `contigs` are a cohort's, which the files fit."""
    if not inputs.alignments:
        raise InputError("No alignments were given. Name at least one BAM, CRAM, SAM or .m5 file.")
    if inputs.mosaic and inputs.normal:
        raise InputError("--mosaic is for a sample with no normal. Drop it, or drop --normal.")
    paths = (*inputs.alignments, *inputs.normal)
    contigs, files, reference = open_run(paths, inputs.reference, contigs)
    files[: len(shares)] = [replace(f, share=each) for f, each in zip(files, shares, strict=False)]
    sources = Sources(
        contigs=contigs,
        reference=reference,
        regions=parse_regions(inputs.region, contigs),
        excluded=read_bed(inputs.exclude, contigs) if inputs.exclude else (),
        haploid=read_bed(inputs.haploid, contigs) if inputs.haploid else (),
        sites=read_sites(inputs.sites, contigs) if inputs.sites else None,
        forest=_load_forest(inputs.filter_model) if inputs.filter_model else None,
        file_sizes=tuple(file.file.size for file in files),
    )
    if sources.sites is not None and sources.regions:
        sources = replace(sources, sites=starting_in(sources.sites, sources.regions))
    found = [
        (file, replace(experiment, is_normal=number >= len(inputs.alignments)))
        for number, file in enumerate(files)
        for experiment in profile(file, reference)
    ]
    if inputs.platform:
        found = _with_platforms(found, inputs.platform, reference)
    if inputs.chosen is not None:
        found = [each for each in found if each[1].sample in ("", inputs.chosen)]
        if not found:
            raise InputError(f'{files[0].path} has no reads of "{inputs.chosen}". Check the file.')
    experiments = _labelled_apart([experiment for _, experiment in found])
    if inputs.sample is None:
        _require_one_sample([each for each in experiments if not each.is_normal])
        _require_one_sample([each for each in experiments if each.is_normal])
    is_used = _are_used(experiments)
    left_out = tuple(e.label for e, used in zip(experiments, is_used, strict=True) if not used)
    for label in left_out:
        logger.warning("%s: It has no aligned reads, and is left out.", label)
    experiments, found = tuple(compress(experiments, is_used)), list(compress(found, is_used))
    has_barcodes = any(each.platform == Platform.LINKED for each in experiments)
    if inputs.phased and not (has_barcodes or inputs.is_somatic):
        logger.warning("%s is for linked reads, and there are none. It is not used.", inputs.phased)
    for experiment in experiments:
        for note in experiment.notes:
            logger.warning("%s: %s", experiment.label, note)
    libraries = libraries_of(experiments, [file for file, _ in found], reference)
    if not inputs.haploid:
        # A tumour may have lost or gained a sex chromosome.
        normal = [each for each in libraries if each.experiment.is_normal]
        haploid, sex = infer_haploid(normal or libraries)
        sources = replace(sources, haploid=haploid, sex=sex)
    return replace(sources, libraries=libraries, left_out=left_out)


def _are_used(experiments: Sequence[Experiment]) -> list[bool]:
    """An empty library's default estimates would sway the calls of its sample's others."""
    have_reads = {each.is_normal for each in experiments if each.read_length}
    return [bool(each.read_length) or each.is_normal not in have_reads for each in experiments]


def parse_regions(given: RegionTexts, contigs: Contigs) -> tuple[Region, ...]:
    """Typed regions and those of BED files, in order, with any that meet as one."""
    found: list[Region] = []
    for text in filter(None, as_names(given)):
        own = read_bed(text, contigs) if names_bed(text) else [parse_region(text, contigs)]
        if not (own := [each for each in own if each.start < each.end]):
            raise InputError(f"{text} has no region to call. Add one, or drop --region.")
        found += own
    return tuple(merge_regions(found))


def _with_platforms(
    found: list[tuple[Alignments, Experiment]], given: Sequence[str], reference: Reference | None
) -> list[tuple[Alignments, Experiment]]:
    labels = [each.label for each in _labelled_apart([experiment for _, experiment in found])]
    names = [each.value for each in Platform if each is not Platform.UNKNOWN]
    chosen: dict[str, Platform] = {}
    for label, _, name in sorted(each.rpartition("=") for each in given):
        own = chosen_words([label], labels, "library") if label else labels
        chosen |= dict.fromkeys(own, Platform(chosen_words([name], names, "platform")[0]))
    platforms, again = map(chosen.get, labels), list[tuple[Alignments, Experiment]]()
    for file, group in groupby(found, itemgetter(0)):
        earlier = [experiment for _, experiment in group]
        profiles = profile(file, reference, list(islice(platforms, len(earlier))))
        again += [(file, replace(each, is_normal=earlier[0].is_normal)) for each in profiles]
    return again


def libraries_of(
    experiments: tuple[Experiment, ...], files: Sequence[Alignments], reference: Reference | None
) -> tuple[Library, ...]:
    """Each experiment with its file, in an order that the order of the files cannot change."""
    libraries = (
        Library(
            number=number,
            experiments=experiments,
            contigs=file.contigs,
            alignments=file,
            reference=reference,
            tiles=tuple(file.tiles()),
        )
        for number, file in enumerate(files)
    )
    return tuple(sorted(libraries, key=_canonical))


def _canonical(library: Library) -> tuple[float, float, float, str]:
    experiment = library.experiment
    return -experiment.read_length, experiment.error_rate, experiment.depth, experiment.path


def starting_in(sites: Calls, regions: Sequence[Region]) -> Calls:
    """A site belongs to the region that holds its start, so that shards have each one once."""
    junction = sites.allele.junction
    start = np.where(junction.is_linear, np.minimum(junction.x, junction.y), junction.x)
    return sites.take(overlaps(regions, junction.contig_x, start, start))


def _load_forest(path: str) -> Forest:
    from mbsv.calls.forest.features import FEATURES

    return Forest.load(path, FEATURES)


def _labelled_apart(experiments: Sequence[Experiment]) -> tuple[Experiment, ...]:
    seen: Counter[str] = Counter()
    labelled = []
    for experiment in experiments:
        label = experiment.label
        while seen[label]:
            seen[experiment.label] += 1
            label = f"{experiment.label}-{seen[experiment.label]}"
        seen[label] += 1
        labelled.append(replace(experiment, label=label))
    return tuple(labelled)


def _require_one_sample(experiments: Sequence[Experiment]) -> None:
    files = {each.sample: each.path for each in experiments if each.sample}
    if len(files) > 1:
        named = ", ".join(f'"{sample}" in {path}' for sample, path in files.items())
        raise InputError(
            f"The reads are of different samples: {named}. "
            "Call them together with `mbsv joint`, or pool them with --sample NAME."
        )
