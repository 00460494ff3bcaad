"""The header of our VCFs: what made the file, and every field that it may use."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mbsv import __version__
from mbsv.tables import GERMLINE_FRACTION, Effect, Evidence, Filter, Hyperparameters, Purities

FILTERS = {
    Filter.LOW_PROBABILITY: ("LowProbability", "The posterior probability is too low for a call"),
    Filter.NOT_CONVERGED: ("NotConverged", "The sampler's chains did not agree here"),
    Filter.PART_OF_EVENT: ("PartOfEvent", "A junction that another record of its EVENT explains"),
    Filter.SATELLITE: ("Satellite", "In a long tandem array, where no read's place is sure"),
    Filter.COPY_ELSEWHERE: (
        "CopyElsewhere",
        "Depth is flat across the junction, so it lies in an inserted copy, such as a retrocopy",
    ),
    Filter.LOW_FRACTION: ("LowFraction", "Its allele fraction is surely below --min-fraction"),
    Filter.REJECTED: ("Rejected", "An analyst rejected it"),
}
ALTS = {"DEL": "Deletion", "INS": "Insertion", "DUP": "Tandem duplication", "INV": "Inversion"}
INFOS = {
    "SVTYPE": ("1", "String", "Type of structural variant"),
    "SVLEN": (".", "Integer", "Length of the variant; negative for a deletion"),
    "LENRANGE": ("2", "Integer", "Least and greatest length among an unstable expansion's reads"),
    "MOTIF": ("1", "String", "Unit of the tandem repeat whose copies are inserted"),
    "SOURCE": ("1", "String", "Where the inserted bases come from, as contig:start-end:strand"),
    "END": ("1", "Integer", "Last reference base of the variant"),
    "CIPOS": ("2", "Integer", "Range around POS that holds the breakpoint 9 times in 10"),
    "CIEND": ("2", "Integer", "The same around END"),
    "IMPRECISE": ("0", "Flag", "The size is an estimate"),
    "HOMLEN": (".", "Integer", "Bases by which the junction could slide to the right"),
    "MATEID": (".", "String", "ID of the other breakend"),
    "SVINSSEQ": (".", "String", "Bases inserted at the junction, if not in ALT"),
    "LEFT_SVINSSEQ": (".", "String", "First bases of an insertion of unknown length"),
    "RIGHT_SVINSSEQ": (".", "String", "Last bases of an insertion of unknown length"),
    "SUPPORT": ("1", "Integer", "Expected number of supporting fragments, rounded"),
    "EXPERIMENT_SUPPORT": (".", "Float", "The same for each ##experiment, in the header's order"),
    "EVENT": ("1", "String", "Shared by the records of one complex event"),
    "EVENT_CLASS": ("1", "String", "Class of that event"),
    "STRUCTURE": ("1", "String", "Blocks of each haplotype; ^ inverts the block before it"),
    "AC": ("A", "Integer", "Haplotypes that have the allele, in the called genotypes"),
    "AN": ("1", "Integer", "Haplotypes in the called genotypes"),
    "AF": ("A", "Float", "AC over AN"),
    "SOMATIC": ("0", "Flag", "In the tumour and not inherited"),
    "MOSAIC": ("0", "Flag", "In too few of the sample's haplotypes to be inherited"),
    "P_SOMATIC": ("1", "Float", "Posterior probability that it is somatic or mosaic"),
    "P_GERMLINE": ("1", "Float", "And that it is inherited. The rest is that of an artefact"),
    "CELL_FRACTION": ("1", "Float", "Share of the tumour's cells that have it, given ##purity"),
    "GENES": (".", "String", "Genes that it touches, percent-encoded"),
    "EFFECTS": (".", "String", f"What it does to each: {', '.join(Effect)}"),
    "KNOWN_AF": ("A", "Float", "Frequency among the --known variants; 0 if it is not one of them"),
    "VERDICT": ("1", "String", "An analyst's: accepted or rejected"),
    "COMMENT": ("1", "String", "That analyst's comment, percent-encoded"),
    "RNAMES": (".", "String", "Names of the reads that proposed the allele, percent-encoded"),
}
FORMATS = {
    "GT": ("1", "String", "Genotype"),
    "GQ": ("1", "Integer", "Phred of the chance that the genotype is wrong"),
    "PL": ("G", "Integer", "Phred-scaled genotype likelihoods"),
    "AD": ("R", "Integer", "Fragments that speak for another allele, and for this one"),
    "DP": ("1", "Integer", "Fragments that inform the genotype"),
    "AF": ("A", "Float", "Allele fraction: the share of the sample's haplotypes that have it"),
    "AF_CI": ("2", "Float", "Range that holds the allele fraction 9 times in 10"),
    "CN": ("1", "Integer", "Copies of the deleted or duplicated stretch, from depth"),
    "PS": ("1", "Integer", "Phase set: 0 for father|mother, or the reads' PS tag, or a POS"),
    "PQ": ("1", "Integer", "Phred of the chance that the haplotypes are the other way round"),
    "DN": ("1", "Float", "Posterior probability that the sample has the allele by a new mutation"),
    "SAVED": ("1", "Integer", "1 if its alignments were gone, and saved evidence and depth served"),
}
_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def header_lines(
    evidence: Evidence,
    *,
    samples: Sequence[str],
    command: str | None,
    settings: Mapping[str, Any],
    hyperparameters: Hyperparameters,
    purities: Purities | None = None,
) -> Iterator[str]:
    yield "##fileformat=VCFv4.2"
    yield f"##source=mbsv {__version__}"
    if command:
        yield f"##mbsv_command={_one_line(command)}"
    shared = {
        name: value
        for name, value in settings.items()
        if name not in hyperparameters.columns and value is not None
    }
    yield "##mbsv_settings=" + " ".join(f"{name}={value}" for name, value in shared.items())
    if (
        least := min((each.least_fraction for each in evidence.experiments), default=1)
    ) < GERMLINE_FRACTION:
        yield f"##min_fraction={least:.3g}"
    yield from _purity_lines(purities or Purities.empty())
    for number, experiment in enumerate(evidence.experiments):
        label = json.dumps(experiment.label, ensure_ascii=False)
        values = (f"{name}={column[number]}" for name, column in hyperparameters.columns.items())
        yield (
            f"##experiment=<ID={number + 1},Label={label},Platform={experiment.platform},"
            f"{','.join(values)}>"
        )
    for name, length in zip(evidence.contigs.names, evidence.contigs.lengths, strict=True):
        yield f"##contig=<ID={name},length={length}>"
    for name, description in ALTS.items():
        yield f'##ALT=<ID={name},Description="{description}">'
    for name, description in [("PASS", "All filters passed"), *FILTERS.values()]:
        yield f'##FILTER=<ID={name},Description="{description}">'
    for section, fields in (("INFO", INFOS), ("FORMAT", FORMATS)):
        for name, (count, kind, description) in fields.items():
            yield f'##{section}=<ID={name},Number={count},Type={kind},Description="{description}">'
    yield "\t".join((_COLUMNS, *(_one_line(sample) or "sample" for sample in samples)))


def _purity_lines(solutions: Purities) -> Iterator[str]:
    for number, (purity, ploidy, probability, (low, high)) in enumerate(
        zip(*solutions.columns.values(), strict=True), 1
    ):
        if number == 1:
            yield from (f"##purity={purity:.2f}", f"##ploidy={ploidy:.2f}")
        yield (
            f"##purity_solution=<ID={number},Purity={purity:.2f},Low={low:.2f},High={high:.2f},"
            f"Ploidy={ploidy:.2f},Probability={probability:.2f}>"
        )


def filter_names(flags: int) -> str:
    """The FILTER column of a call."""
    return ";".join(FILTERS[flag][0] for flag in Filter(int(flags)) & ~Filter.ABSENT) or "PASS"


def _one_line(text: str) -> str:
    return " ".join(text.replace("\t", " ").splitlines()).strip()
