"""Small BAM and FASTA files from short descriptions.

genome = {"chr1": random_dna(5000)}
reads = [read("a", 100, "200M80D200M"), *pair("b", 300, 700), *split("c", (0, 900), (2000, 2900))]
write_bam(tmp_path / "reads.bam", reads, genome)
"""

import re
from pathlib import Path

import numpy as np
import pysam

from mbsv.io.batch import (
    FIRST_MATE,
    MATE_REVERSE,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    SECOND_MATE,
    SUPPLEMENTARY,
)


def random_dna(length, seed=0):
    bases = np.frombuffer(b"ACGT", np.uint8)
    return np.random.default_rng(seed).choice(bases, length).tobytes().decode()


def reverse_complement(sequence):
    return sequence.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def read(
    name,
    start,
    cigar,
    *,
    contig="chr1",
    flag=0,
    mapq=60,
    sequence=None,
    mate=None,
    template_length=0,
    qualities=None,
    **tags,
):
    """One record, at a 0-based start. `mate` is (contig, start); further keywords are tags.

    Unless given, the sequence follows the genome and the CIGAR, with random inserted and clipped
    bases. "*" stores none.
    """
    return {"name": name, "contig": contig, "start": start, "cigar": cigar, "flag": flag,
            "mapq": mapq, "sequence": sequence, "mate": mate, "template_length": template_length,
            "qualities": qualities, "tags": tags}  # fmt: skip


def pair(
    name,
    start,
    mate_start,
    *,
    length=100,
    strands="+-",
    contig="chr1",
    mate_contig=None,
    proper=True,
    **common,
):
    """Both records of a read pair."""
    places = [(contig, start), (mate_contig or contig, mate_start)]
    span = (abs(mate_start - start) + length) * (places[0][0] == places[1][0])
    lengths = (span, -span) if start <= mate_start else (-span, span)
    flag = common.pop("flag", 0) | PAIRED | PROPER_PAIR * proper
    return [
        read(name, places[own][1], f"{length}M", contig=places[own][0], mate=places[1 - own],
             template_length=lengths[own], **common,
             flag=flag | (FIRST_MATE, SECOND_MATE)[own] | REVERSE * (strands[own] == "-")
             | MATE_REVERSE * (strands[1 - own] == "-"))
        for own in (0, 1)
    ]  # fmt: skip


def split(name, *pieces, genome=None, hard=False, **common):
    """The records of a split read, with SA tags. The first piece is the primary.

    A piece is (start, end), (start, end, strand) or (start, end, strand, contig), in the read's
    order. With `genome`, clipped bases are those of the other pieces.
    """
    pieces = [(*piece, *("+", "chr1")[len(piece) - 2 :]) for piece in pieces]
    total = sum(end - start for start, end, _, _ in pieces)
    bases = genome and "".join(
        (reverse_complement if strand == "-" else str)(genome[contig][start:end])
        for start, end, strand, contig in pieces
    )
    records, entries, before = [], [], 0
    for number, (start, end, strand, contig) in enumerate(pieces):
        after = total - before - (end - start)
        left, right = (after, before) if strand == "-" else (before, after)
        cigar = f"{left}S" * bool(left) + f"{end - start}M" + f"{right}S" * bool(right)
        entries.append(f"{contig},{start + 1},{strand},{cigar},{common.get('mapq', 60)},0;")
        sequence = bases and (reverse_complement(bases) if strand == "-" else bases)
        if hard and number:
            cigar, sequence = cigar.replace("S", "H"), sequence and sequence[left : total - right]
        flag = REVERSE * (strand == "-") | SUPPLEMENTARY * bool(number)
        records.append(
            read(name, start, cigar, contig=contig, flag=flag, sequence=sequence, **common)
        )
        before += end - start
    for number, record in enumerate(records):
        record["tags"]["SA"] = "".join(entries[:number] + entries[number + 1 :])
    return records


def write_fasta(path, genome, *, index=True, width=60):
    with Path(path).open("w") as out:
        for name, bases in genome.items():
            lines = [bases[start : start + width] for start in range(0, len(bases), width)]
            out.write("\n".join([f">{name}", *lines, ""]))
    if index:
        pysam.faidx(str(path))
    return Path(path)


def write_bam(
    path,
    reads,
    genome,
    *,
    read_groups=(),
    index="bai",
    order="coordinate",
    reference=None,
):
    """Write BAM, or SAM or CRAM as `path` ends. `genome` maps names to sequences or lengths.

    `read_groups` are header lines as dictionaries. `index` is "bai", "csi" or None.
    Any other `order` leaves the reads as given.
    """
    path = Path(path)
    lengths = {name: size if isinstance(size, int) else len(size) for name, size in genome.items()}
    header = pysam.AlignmentHeader.from_dict(
        {
            "HD": {"VN": "1.6", "SO": order},
            "SQ": [{"SN": name, "LN": length} for name, length in lengths.items()],
            "RG": list(read_groups),
        }
    )
    records = [_record(header, genome, seed, **fields) for seed, fields in enumerate(reads)]
    if order == "coordinate":
        records.sort(key=lambda record: (record.reference_id % 2**32, record.reference_start))
    mode = {".sam": "w", ".cram": "wc"}.get(path.suffix, "wb")
    fasta = reference and str(reference)
    with pysam.AlignmentFile(str(path), mode, header=header, reference_filename=fasta) as out:
        for record in records:
            out.write(record)
    if index and mode != "w" and order == "coordinate":
        pysam.index(*["-c"] * (index == "csi"), str(path))
    return path


def _record(
    header,
    genome,
    seed,
    *,
    name,
    contig,
    start,
    cigar,
    flag,
    mapq,
    sequence,
    mate,
    template_length,
    qualities,
    tags,
):
    record = pysam.AlignedSegment(header)
    record.query_name, record.flag, record.mapping_quality = name, flag, mapq
    record.reference_name, record.reference_start = contig, start
    record.cigarstring = cigar or None
    if mate:
        record.next_reference_name, record.next_reference_start = mate
    record.template_length = template_length
    if sequence is None:
        sequence = _follow(genome.get(contig), start, cigar or "100S", seed)
    if sequence != "*":
        record.query_sequence = sequence
        if qualities != "*":
            record.query_qualities = bytes(qualities or [30] * len(sequence))
    record.set_tags(list(tags.items()))
    return record


def _follow(bases, position, cigar, seed):
    steps = [(int(size), operation) for size, operation in re.findall(r"(\d+)(\D)", cigar)]
    noise = random_dna(sum(size for size, operation in steps if operation in "MIS=X"), seed + 1000)
    pieces, offset = [], 0
    for size, operation in steps:
        if operation in "MIS=X":
            known = ""
            if operation in "M=X" and isinstance(bases, str):
                known = bases[position : position + size].upper()
            if operation == "X":
                known = known.translate(str.maketrans("ACGT", "CGTA"))
            pieces.append(known + noise[offset + len(known) : offset + size])
            offset += size
        position += size * (operation in "MDN=X")
    return "".join(pieces)
