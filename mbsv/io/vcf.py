"""Write calls as a VCF."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output, is_compressed
from mbsv.io.vcf_header import filter_names, header_lines
from mbsv.io.vcf_records import Bases, RecordBuilder
from mbsv.tables import MAX_QUALITY, NONE, Calls, Contigs, Evidence, Hyperparameters, Purities

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Names = tuple[str, ...]

_CALLS_PER_TASK = 1000
_MAX_TBI_LENGTH = 2**29
"""A `.tbi` cannot index a longer contig."""
_OTHER_FORMAT = re.compile(r"\.(bcf|bam|cram|sam|m5|fa|fna|fasta)(\.gz)?$", re.IGNORECASE)
_RESERVED = re.compile(r"[%;=,\s\x00-\x1f]")


def write_vcf(
    path: PathName,
    calls: Calls,
    evidence: Evidence,
    *,
    reference: Bases | None,
    samples: Sequence[str],
    command: str | None,
    settings: Mapping[str, Any],
    hyperparameters: Hyperparameters,
    read_names: bool = False,
    purities: Purities | None = None,
    mapper: Mapper = map,
) -> None:
    """Write `calls`, sorted by position; calls at one position keep their order.

    Without a `reference`, REF is N and deletions are symbolic. `mapper` may spread the formatting.
    """
    header = header_lines(
        evidence,
        samples=samples,
        command=command,
        settings=settings,
        hyperparameters=hyperparameters,
        purities=purities,
    )
    flag = "SOMATIC" if any(each.is_normal for each in evidence.experiments) else "MOSAIC"
    parts = [
        (part, _read_names(part, evidence) if read_names else None)
        for part in calls.parts(_CALLS_PER_TASK)
    ]
    formatted = mapper(partial(_format, evidence.contigs, reference, flag), parts)
    records = sorted(chain.from_iterable(formatted), key=lambda record: record[0])
    write_lines(path, chain(header, (line for _, line in records)), evidence.contigs)


def write_lines(path: PathName, lines: Iterable[str], contigs: Contigs) -> None:
    """Write the lines of a sorted VCF: bgzipped and indexed if `path` ends in `.gz`."""
    check_vcf_name(path)
    with atomic_output(path) as staged:
        plain = Path(f"{staged}.plain") if is_compressed(path) else staged
        with plain.open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(f"{line}\n" for line in lines)
        if plain != staged:
            import pysam  # Slow to import, and a plain VCF does without.

            pysam.tabix_compress(str(plain), str(staged))
            plain.unlink()
            needs_csi = max(contigs.lengths, default=0) >= _MAX_TBI_LENGTH
            pysam.tabix_index(str(staged), preset="vcf", csi=needs_csi)


def check_vcf_name(path: PathName) -> None:
    """Refuse a name that promises another format. `-o *.bam` would otherwise destroy reads."""
    if match := _OTHER_FORMAT.search(Path(path).name):
        raise InputError(
            f"{path} is named as {match[1].upper()}, but would hold a VCF. "
            "End its name with .vcf or .vcf.gz."
        )


def genotype_texts(calls: Calls, sample: int = 0) -> list[str]:
    """GT, such as `0/1`, `1|0`, `./.` or a haploid's `1`."""
    genotype, is_haploid = calls.genotype[:, sample], calls.ploidy[:, sample] == 1
    is_phased = calls.phase_set[:, sample] != NONE
    copies = np.where((is_phased | is_haploid)[:, None], genotype, np.sort(genotype, axis=1))
    first, second = np.array(["0", "1", "."], object)[copies].T
    both = first + np.array(["/", "|"], object)[is_phased.astype(int)] + second
    texts: list[str] = np.where(is_haploid, first, both).tolist()
    return texts


def _format(
    contigs: Contigs, reference: Bases | None, flag: str, part: tuple[Calls, list[Names] | None]
) -> list[tuple[tuple[int, int], str]]:
    """Each record's place, and its line."""
    (calls, read_names), lines = part, []
    builder = RecordBuilder(calls.allele, contigs, reference)
    by_sample = (genotype_texts(calls, sample) for sample in range(calls.genotype.shape[1]))
    num_carrying, num_known = (each.tolist() for each in calls.allele_counts())
    is_somatic = calls.is_somatic.tolist()
    for row, genotypes in enumerate(zip(*by_sample, strict=True)):
        records = builder.build(row)
        names = _record_names(calls, row, len(records))
        shared = _call_info(calls, row)
        if math.isnan(calls.somatic[row]):
            shared |= _counts(num_carrying[row], num_known[row])
        else:
            shared |= {flag: is_somatic[row]} | _origins(calls, row)
        if read_names:
            shared["RNAMES"] = read_names[row]
        formats = {"GT": list(genotypes)} | _sample_fields(calls, row)
        for fields, name, mate in zip(records, names, reversed(names), strict=True):
            info = {**fields.info, "MATEID": _escaped(mate) if mate != name else None, **shared}
            info |= {"SOURCE": _escaped(info["SOURCE"])} if info.get("SOURCE") else {}
            columns = (
                contigs.names[fields.contig],
                str(fields.position),
                name,
                fields.ref,
                fields.alt,
                quality_text(calls, row),
                filter_names(calls.filter.item(row)),
                _info_text(info),
                ":".join(formats),
                *map(":".join, zip(*formats.values(), strict=True)),
            )
            lines.append(((fields.contig, fields.position), "\t".join(columns)))
    return lines


def quality_text(calls: Calls, row: int) -> str:
    quality = float(calls.quality[row])
    return "." if math.isnan(quality) else f"{round(min(max(0.0, quality), MAX_QUALITY), 3):g}"


def _record_names(calls: Calls, row: int, num_records: int) -> list[str]:
    name = calls.name.text(row)
    if num_records == 1:
        return [name]
    mate_name = calls.mate_name.text(row)
    return [name, mate_name] if mate_name else [f"{name}_1", f"{name}_2"]


def _call_info(calls: Calls, row: int) -> dict[str, Any]:
    support = calls.support[row].tolist()
    return {
        **({"SVINSSEQ": calls.replaced_by.text(row)} if len(calls.replaced_by[row]) else {}),
        "SUPPORT": round(sum(support)),
        "EXPERIMENT_SUPPORT": tuple(f"{round(fragments, 2):g}" for fragments in support),
        "EVENT": _escaped(calls.event.text(row)),
        "EVENT_CLASS": _escaped(calls.event_class.text(row)),
        "STRUCTURE": _escaped(calls.structure.text(row)),
        "GENES": tuple(map(_escaped, calls.genes.text(row).split("\t"))),
        "EFFECTS": tuple(calls.effects.text(row).split("\t")),
        "KNOWN_AF": _fraction(calls.known_frequency.item(row)).strip("."),
        "VERDICT": _escaped(calls.verdict.text(row)),
        "COMMENT": _escaped(calls.comment.text(row)),
    }


def _counts(num_carrying: int, num_known: int) -> dict[str, Any]:
    share = _fraction(num_carrying / num_known) if num_known else None
    return {"AC": num_carrying, "AN": num_known, "AF": share}


def _origins(calls: Calls, row: int) -> dict[str, Any]:
    somatic = calls.somatic.item(row)
    return {
        "P_SOMATIC": _fraction(round(somatic, 4)),
        "P_GERMLINE": _fraction(abs(round(calls.probability.item(row) - somatic, 4))),
        "CELL_FRACTION": _fraction(round(calls.cell_fraction.item(row), 2)).strip("."),
    }


def _fraction(value: float) -> str:
    return "." if math.isnan(value) else f"{value:.4g}"


def _read_names(calls: Calls, evidence: Evidence) -> list[Names]:
    names, members = evidence.multi_reads.name, calls.allele.signatures
    reads = members.with_values(evidence.signatures.multi_read[members.values])
    return [
        tuple(sorted({_escaped(names.text(read)) for read in reads[row]}))
        for row in range(len(calls))
    ]


def _sample_fields(calls: Calls, row: int) -> dict[str, list[str]]:
    """The numeric FORMAT fields that have a value, by sample."""
    phred = zip(calls.genotype_phred[row].tolist(), calls.ploidy[row].tolist(), strict=True)
    numbers = {
        "GQ": calls.genotype_quality[row, :, None].tolist(),
        "PL": [values if ploidy == 2 else values[::2] for values, ploidy in phred],
        "AD": calls.allele_depth[row].tolist(),
        "DP": calls.depth[row, :, None].tolist(),
        "CN": calls.copy_number[row, :, None].tolist(),
        "PS": calls.phase_set[row, :, None].tolist(),
        "PQ": calls.phase_quality[row, :, None].tolist(),
        "SAVED": calls.from_saved[row, :, None].tolist(),
    }
    fields = {
        key: [",".join(map(_known, values)) for values in samples]
        for key, samples in numbers.items()
        if any(max(values) != NONE for values in samples)
    }
    if np.isfinite(calls.fraction[row]).any():
        texts = [[_fraction(round(n, 4)) for n in each] for each in calls.fraction[row].tolist()]
        fields["AF"] = [each[0] for each in texts]
        fields["AF_CI"] = [",".join(each[1:]) for each in texts]
    if np.isfinite(calls.de_novo[row]).any():
        fields["DN"] = [_fraction(round(each, 4)) for each in calls.de_novo[row].tolist()]
    return fields


def _info_text(info: Mapping[str, Any]) -> str:
    """True is a flag that is set. None, False and empty values are left out."""
    fields = []
    for key, value in info.items():
        text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
        if value is True:
            fields.append(key)
        elif value is not None and value is not False and text:
            fields.append(f"{key}={text}")
    return ";".join(fields)


def _known(value: int) -> str:
    return "." if value == NONE else str(value)


def _escaped(text: str) -> str:
    """Percent-encode what would end an INFO value, as VCF 4.3 does."""
    return _RESERVED.sub(lambda match: quote(match[0]), text)
