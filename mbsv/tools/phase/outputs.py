"""Write the phase into a VCF's records, and haplotypes into a BAM's."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mbsv import __version__
from mbsv.library.barcodes import or_names
from mbsv.phasing.fragments import TaggedFragments
from mbsv.phasing.small_variants import FORMAT, VcfLine, heterozygous_alleles
from mbsv.tables import NONE, Integers, Table, column
from mbsv.tools import records

MAX_QUALITY = 255
_DECLARATIONS = {
    "PS": '##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set">',
    "PQ": '##FORMAT=<ID=PQ,Number=1,Type=Integer,Description="Phred-scaled probability that this '
    'variant alone is phased wrongly">',
}


class PhasedRecords(Table):
    """The phased records of one contig."""

    record: Integers = column(np.int64)
    sign: Integers = column(np.int8)
    """-1 to swap the alleles of GT."""
    phase_set: Integers = column(np.int64)
    quality: Integers = column(np.int64)


def phased_header(header: Sequence[str], command: str) -> list[str]:
    missing = [
        line
        for key, line in _DECLARATIONS.items()
        if not any(old.startswith(f"##FORMAT=<ID={key},") for old in header)
    ]
    made_by = [f"##mbsv_phase_version={__version__}"]
    made_by += [f"##mbsv_phase_command={' '.join(command.split())}"] if command else []
    return [*header[:-1], *missing, *made_by, header[-1]]


def phased_lines(
    contig_records: Iterator[VcfLine], sample_column: int, phased: PhasedRecords
) -> Iterator[str]:
    """The records' text. An older phase of the sample goes, as it would not fit the new sets."""
    by_record = {
        record: rest for record, *rest in np.column_stack(list(phased.columns.values())).tolist()
    }
    for number, record in enumerate(contig_records):
        values = record.sample_values(sample_column)
        alleles = heterozygous_alleles(values.get("GT", ""))
        if alleles and number in by_record:
            sign, phase_set, quality = by_record[number]
            values["GT"] = "|".join(map(str, alleles[::sign]))
            values |= {"PS": str(phase_set), "PQ": str(min(quality, MAX_QUALITY))}
        elif alleles and "|" in values["GT"]:
            values["GT"] = "/".join(map(str, sorted(alleles)))
            values |= dict.fromkeys(values.keys() & _DECLARATIONS, ".")
        else:
            yield "\t".join(record.fields)
            continue
        values |= dict.fromkeys(values.keys() & {"PSL", "PSO", "PSQ"}, ".")
        fields = list(record.fields)
        keys = list(dict.fromkeys([*fields[FORMAT].split(":"), *values]))
        fields[FORMAT] = ":".join(keys)
        fields[sample_column] = ":".join(values.get(key, ".") for key in keys)
        yield "\t".join(fields)


def tag_reads(
    reads: Iterator[records.Read],
    fragments: TaggedFragments,
    write: Callable[[records.Read], object],
) -> None:
    """Write the reads of one contig with new HP and PS tags, and without any older ones."""
    for chunk in records.chunks(reads):
        keys = or_names(records.barcodes_of_reads(chunk), records.names_of(chunk))
        rows = fragments.holding(keys, np.array([read.reference_start for read in chunk]))
        for read, row in zip(chunk, rows.tolist(), strict=True):
            for stale in ("HP", "PS", "PC"):
                read.set_tag(stale, None)
            if row != NONE:
                read.set_tag("HP", int(fragments.haplotype[row]), "i")
                read.set_tag("PS", int(fragments.phase_set[row]), "i")
            write(read)
