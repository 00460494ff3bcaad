"""Files that are wrong get one line with their name, the cause and the fix."""

import gzip
import os
import shutil
import struct
from collections import Counter

import numpy as np
import pysam
import pytest
from support.bams import pair, random_dna, read, split, write_bam, write_fasta

from mbsv import InputError
from mbsv.io.alignments import Alignments, open_run
from mbsv.io.bam_records import Records
from mbsv.io.batch import UNMAPPED, Batch
from mbsv.io.bgzf import DamageError
from mbsv.io.tags import listed_alignments
from mbsv.tables import Contigs, Region

GENOME = {"chr1": random_dna(60_000), "chr2": random_dna(5_000, 1)}
READS = [read(f"r{n}", 100 * n, "5S100M3D40M", NM=3, ML=[1, 2], RG="a") for n in range(500)]


def read_everything(path, reference=None):
    alignments = Alignments.open(path, reference)
    alignments.sample()
    batches = [(tile, alignments.fetch(tile)) for tile in alignments.tiles()]
    return [name for tile, b in batches for name in b.names(b.start >= tile.start).tolist()]


def refused(path, cause, reference=None):
    with pytest.raises(InputError, match=cause) as caught:
        read_everything(path, reference)
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa", GENOME)


@pytest.fixture(params=["a.bam", "a.cram", "a.sam"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_name_sorted(path, fasta):
    write_bam(path, READS[::-1], GENOME, order="queryname", reference=fasta)
    if path.suffix == ".sam":
        assert read_everything(path) == [record["name"] for record in READS]
    else:
        refused(path, "sorted by name.*samtools sort", fasta)


def test_unsorted_bam_is_refused_and_unsorted_sam_is_sorted(tmp_path):
    refused(write_bam(tmp_path / "a.bam", READS[::-1], GENOME, order="unsorted"), "samtools sort")
    sam = write_bam(tmp_path / "a.sam", READS[::-1], GENOME, order="unsorted")
    assert read_everything(sam) == [record["name"] for record in READS]


@pytest.mark.parametrize("genome", [{}, GENOME], ids=["no contigs", "contigs"])
def test_unaligned(path, fasta, genome):
    reads = [read("a", -1, "", contig=None, flag=UNMAPPED)]
    refused(write_bam(path, reads, genome, index=None, reference=fasta), "unaligned", fasta)


def test_truncated(path, fasta):
    content = write_bam(path, READS, GENOME, reference=fasta).read_bytes()
    path.write_bytes(content[: len(content) // 2])
    refused(path, "truncated", fasta)


def test_header_only_is_empty_with_a_warning(path, fasta, caplog):
    assert read_everything(write_bam(path, [], GENOME, reference=fasta), fasta) == []
    assert "holds no reads" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "0 bytes"),
        (b"@read\nACGT\n+\nIIII\n", "unaligned"),
        (gzip.compress(b">read\nACGT\n"), "unaligned"),
        (b"##fileformat=VCFv4.2\n", "not BAM"),
        (bytes(range(256)), "not BAM"),
        (b"r\t0\tchr1\t1\t60\t4M\t*\t0\t0\tACGT\t*\n", "no header"),
        (b"@SQ\tSN:chr1\tLN:9\nr\t0\tchr2\t1\t60\t4M\t*\t0\t0\tACGT\t*\n", "line 2.*'chr2'"),
        (b"@SQ\tSN:chr1\tLN:9\nr\t0\tchr1\t1\t60\t5M\t*\t0\t0\tACGT\t*\n", "malformed"),
    ],
)
def test_other_content(tmp_path, content, cause):
    (tmp_path / "a.bam").write_bytes(content)
    refused(tmp_path / "a.bam", cause)


def test_what_is_not_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    refused(tmp_path / "pipe", "pipe")
    refused(tmp_path, "folder")
    refused(tmp_path / "missing.bam", "does not exist")
    refused("http://127.0.0.1/a.bam", "URL")


@pytest.mark.parametrize("name", ["a.bam", "a.cram"])
def test_a_file_that_changes_during_the_run(tmp_path, fasta, name):
    os.utime(path := write_bam(tmp_path / name, READS, GENOME, reference=fasta), (0, 0))
    alignments = Alignments.open(path, fasta)
    path.write_bytes(path.read_bytes())
    with pytest.raises(InputError, match="changed"):
        alignments.fetch(Region(0, 0, 100))


@pytest.mark.parametrize("names", [("a.bam", "a.bam.bai"), ("a.cram", "a.cram.crai")])
@pytest.mark.parametrize("indexed", [READS[:100], READS + READS, []], ids=["fewer", "more", "none"])
def test_a_stale_index_is_rebuilt(tmp_path, fasta, caplog, names, indexed):
    path, index = (tmp_path / name for name in names)
    write_bam(path, indexed, GENOME, reference=fasta)
    write_bam(path, READS, GENOME, index=None, reference=fasta)
    index.touch()
    assert len(read_everything(path, fasta)) == len(READS)
    assert f"{index.name}, so it was indexed again" in caplog.text


def test_an_index_is_found_whatever_its_date_or_name(tmp_path, caplog):
    path = write_bam(tmp_path / "mes données.bam", READS, GENOME)
    os.utime(shutil.move(f"{path}.bai", path.with_suffix(".bai")), (0, 0))
    (tmp_path / "link.bam").symlink_to(path)
    assert len(read_everything(tmp_path / "link.bam")) == len(READS)
    assert not caplog.text


def test_no_index_leaves_the_folder_alone(tmp_path, caplog):
    path = write_bam(tmp_path / "a.bam", READS, GENOME, index=None)
    assert len(read_everything(path)) == len(READS)
    assert f"samtools index {path}" in caplog.text
    assert list(tmp_path.iterdir()) == [path]


def test_cram_needs_the_right_reference(tmp_path, fasta):
    cram = write_bam(tmp_path / "a.cram", READS, GENOME, reference=fasta)
    refused(cram, "--reference")
    wrong = write_fasta(tmp_path / "wrong.fa", GENOME | {"chr1": random_dna(60_000, 9)})
    refused(cram, "another FASTA", wrong)
    refused(
        cram, "no contig that has reads", write_fasta(tmp_path / "2.fa", {"chr2": GENOME["chr2"]})
    )


def test_cram_decodes_against_a_moved_and_gzipped_reference(tmp_path, fasta):
    cram = write_bam(tmp_path / "a.cram", READS, GENOME, reference=fasta)
    (tmp_path / "moved.fa.gz").write_bytes(gzip.compress(fasta.read_bytes()))
    fasta.rename(tmp_path / "bare.fa")
    for name in ("moved.fa.gz", "bare.fa"):
        assert len(read_everything(cram, tmp_path / name)) == len(READS)
    assert not (tmp_path / "bare.fa.fai").exists()


def test_a_file_given_twice(tmp_path):
    path = write_bam(tmp_path / "a.bam", READS, GENOME)
    (tmp_path / "b.bam").symlink_to(path)
    with pytest.raises(InputError, match="twice"):
        open_run([path, tmp_path / "b.bam"])


def mutated(content, random):
    damaged = bytearray(content)
    at = int(random.integers(len(damaged) - 4))
    match random.integers(3):
        case 0:
            damaged[at] = random.integers(256)
        case 1:
            struct.pack_into("<I", damaged, at, random.choice([0, 1, 2**31 - 1, 2**31, 2**32 - 1]))
        case 2:
            del damaged[at:]
    return damaged


def test_mutated_records_are_refused_or_stay_inside_their_bytes(tmp_path):
    reads = [*split("s", (0, 30), (90, 99), ML=[1, 2], NM=1), *pair("p", 5, 9, length=9, RG="a")]
    with pysam.BGZFile(str(write_bam(tmp_path / "a.bam", reads, {"chr1": 999}))) as stream:
        content = stream.read().partition(b"chr1\0")[2][4:]
    random, causes, accepted = np.random.default_rng(0), set(), 0
    for _ in range(2000):
        damaged = mutated(content, random)
        records = Records(len(damaged))
        try:
            records.extend([(0, damaged)])
            batch = Batch(records.data, records.parse(1, ["a"]), Contigs(("chr1",), (999,)))
        except DamageError as error:
            causes.add(str(error))
            continue
        accepted += 1
        parts = [batch.names(), batch.cigar, batch.qualities(), batch.tag("SA")]
        assert sum(part.values.nbytes for part in parts) <= len(damaged)
        assert batch.sequences().lengths.tolist() == batch.sequence_length.tolist()
        assert (batch.end > batch.start).all()
        listed, _ = listed_alignments(batch, "SA")
        assert (listed.end > listed.start).all()
    assert len(causes) == 5
    assert accepted > 100


def test_mutated_files_are_refused_or_read_alike(tmp_path):
    path = write_bam(tmp_path / "a.bam", READS, GENOME)
    content, expected, refusals = path.read_bytes(), read_everything(path), 0
    for seed in range(60):
        path.write_bytes(mutated(content, np.random.default_rng(seed)))
        try:
            assert read_everything(path) == expected
        except InputError as error:
            refusals += str(path) in str(error)
    assert refusals > 50


@pytest.mark.parametrize("kind", ["bai", "csi"])
def test_a_damaged_index_gives_every_read_or_an_error(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("mbsv.io.alignments.MAX_TILE_LENGTH", 40_000)
    genome = {"chr1": 200_000, "empty": 1000, "chr2": 300_000}
    # Records of 128 bytes, so that many a flipped offset is another record's.
    reads = [
        read(
            f"{contig}{at:079}",
            at,
            "10M9000N10M" if at % 7 == 0 else "10M1D10M",
            contig=contig,
            sequence="*",
        )
        for contig, first, last in (
            ("chr1", 0, 130_000),
            ("chr2", 0, 50_000),
            ("chr2", 200_000, 250_000),
        )
        for at in range(first, last, 40)
    ]
    path, index = (
        write_bam(tmp_path / "a.bam", reads, genome, index=kind),
        tmp_path / f"a.bam.{kind}",
    )
    content = gzip.decompress(index.read_bytes()) if kind == "csi" else index.read_bytes()

    def seen():
        alignments = Alignments.open(path)
        alignments.sample()
        scanned = [alignments.fetch(each, starting=True) for each in alignments.tiles()]
        sought = [
            alignments.fetch(Region(c, at, at + 1))
            for c in (0, 2)
            for at in range(5, 250_000, 16_384)
        ]
        return np.concatenate([each.read_id for each in scanned + sought]).tolist()

    expected, random, outcomes = seen(), np.random.default_rng(0), Counter()
    for bit in random.choice(8 * len(content), 400, replace=False).tolist():
        flipped = bytearray(content)
        flipped[bit // 8] ^= 1 << bit % 8
        index.write_bytes(flipped if bit % 10 else mutated(content, random))
        try:
            assert seen() == expected, bit
            outcomes["read"] += 1
        except InputError as error:
            assert "samtools index" in str(error)
            outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 20


@pytest.mark.parametrize("option", ["embed_ref=1", "no_ref=1"])
@pytest.mark.parametrize("version", ["2.1", "3.0", "3.1"])
def test_a_cram_that_holds_its_bases_needs_no_fasta(tmp_path, fasta, option, version):
    bam, cram = write_bam(tmp_path / "a.bam", READS, GENOME), tmp_path / "a.cram"
    form = f"cram,version={version},{option}"
    pysam.view("-O", form, "-T", str(fasta), "-o", str(cram), str(bam), catch_stdout=False)
    fasta.unlink()
    ours, theirs = (Alignments.open(each).fetch(Region(0, 0, 60_000)) for each in (cram, bam))
    assert ours.sequences().tolist() == theirs.sequences().tolist()


def test_tiles_go_by_records_however_well_they_compress(path, fasta, monkeypatch):
    monkeypatch.setattr("mbsv.io.alignments.TILE_BYTES", 100_000)
    reads = [read("r", at, "150M") for at in range(0, 59_000, 3)]
    alignments = Alignments.open(write_bam(path, reads, GENOME, reference=fasta), fasta)
    assert len(alignments.tiles()) > 1
