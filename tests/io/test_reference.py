"""References in every form, and their agreement with the alignments."""

import gzip
import resource

import numpy as np
import pysam
import pytest
from support.bams import pair, random_dna, read, write_bam, write_fasta

from mbsv import InputError
from mbsv.io.alignments import open_run
from mbsv.io.reference import Reference
from mbsv.io.regions import parse_region
from mbsv.tables import Region

GENOME = {"chr1": random_dna(150_000), "HLA-A*01:01": "ACGTRYKMNacgtn" * 9, "chr2": "ACG"}
CLEAN = [GENOME["chr1"], "ACGTNNNNNACGTN" * 9, "ACG"]

FORMS = {
    "plain": lambda text: text,
    "lower case": lambda text: text.replace(b"ACG", b"acg"),
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "gzip": gzip.compress,
    "BOM": lambda text: b"\xef\xbb\xbf" + text,
    "UTF-16": lambda text: text.decode().encode("utf-16"),
    "descriptions": lambda text: text.replace(b">chr1", b">chr1 the first"),
    "blank lines": lambda text: text.replace(b"A\n", b"A\n\n"),
    "uneven lines": lambda text: text.replace(b"AC\n", b"AC"),
    "trailing spaces": lambda text: text.replace(b"\n", b" \n"),
    "no last newline": bytes.rstrip,
}


def assert_reads_as_clean(path):
    reference, random = Reference.open(path), np.random.default_rng(0)
    assert reference.contigs.names == tuple(GENOME)
    for contig, bases in enumerate(CLEAN):
        padded = ("N" * 20 + bases + "N" * 20).encode()
        assert reference.fetch(Region(contig, -20, len(bases) + 20)) == padded
        for start, end in np.sort(random.integers(len(padded), size=(20, 2))):
            assert reference.fetch(Region(contig, start - 20, end - 20)) == padded[start:end]


@pytest.mark.parametrize("stale_index", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_any_form_reads_alike_and_nothing_is_written_beside_it(tmp_path, form, stale_index):
    path = write_fasta(tmp_path / "mon génome.fa", GENOME, index=stale_index)
    path.write_bytes(FORMS[form](path.read_bytes()))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert_reads_as_clean(path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("indexed", [False, True])
def test_bgzip(tmp_path, indexed):
    path = tmp_path / "ref.fa.gz"
    pysam.tabix_compress(str(write_fasta(tmp_path / "ref.fa", GENOME)), str(path))
    if indexed:
        pysam.faidx(str(path))
    assert_reads_as_clean(path)
    assert (Reference.open(path).fasta.file.path == str(path)) == indexed


def test_contigs_added_since_indexing_are_found(tmp_path):
    write_fasta(tmp_path / "ref.fa", {"chr1": GENOME["chr1"]})
    assert_reads_as_clean(write_fasta(tmp_path / "ref.fa", GENOME, index=False))


@pytest.mark.parametrize(
    ("content", "cause"),
    [("chr1\t5\t6\t60\t61\n", "not FASTA"), (">a\nAC\n>a\nGT\n", "two contigs"), (">a\n", "bases")],
)
def test_what_is_not_fasta(tmp_path, content, cause):
    (tmp_path / "ref.fa").write_text(content)
    with pytest.raises(InputError, match=rf"ref\.fa.*{cause}"):
        Reference.open(tmp_path / "ref.fa")


@pytest.mark.parametrize(
    ("genome", "cause"),
    [
        ({"1": "ACGT"}, 'has contig "chr1" but .* names it "1"'),
        ({"chr1": "ACGTA"}, 'has [45] bases in contig "chr1" but .* has [45]'),
        ({"NC_1": "ACGT"}, "share no contig"),
    ],
)
def test_another_genome_is_refused(tmp_path, genome, cause):
    bam = write_bam(tmp_path / "a.bam", [read("a", 0, "4M")], {"chr1": 4})
    with pytest.raises(InputError, match=cause):
        open_run([bam], write_fasta(tmp_path / "ref.fa", genome))
    with pytest.raises(InputError, match=cause):
        open_run([write_bam(tmp_path / "b.bam", [], genome), bam])


def test_decoys_warn_and_every_file_is_renumbered(tmp_path, caplog):
    first = write_bam(tmp_path / "a.bam", [read("a", 0, "4M")], {"chr1": 900, "chr2": 800})
    reads = pair("p", 10, 20, contig="decoy", mate_contig="chr2")
    second = write_bam(tmp_path / "b.bam", reads, {"decoy": 700, "chr2": 800})
    fasta = write_fasta(tmp_path / "ref.fa", {"EBV": "T", "chr2": "C" * 800, "chr1": "A" * 900})
    contigs, (_, alignments), reference = open_run([first, second], fasta)
    assert contigs.names == ("chr1", "chr2", "decoy")
    assert alignments.tiles() == [(1, 0, 800), (2, 0, 700)]
    batch = alignments.fetch(Region(2, 0, 700))
    assert (batch.contig.tolist(), batch.mate_contig.tolist()) == ([2], [1])
    assert len(alignments.fetch(Region(0, 0, 900))) == 0
    assert [reference.fetch(Region(n, 0, 2)) for n in range(3)] == [b"AA", b"CC", b"NN"]
    assert '"decoy"' in caplog.text
    assert '"EBV"' in caplog.text


def test_fifty_thousand_contigs_with_few_open_files(tmp_path):
    genome = {f"scaffold:{n}": "ACGT" * 5 for n in range(50_000)}
    reads = [read(f"r{n}", 2, "9M", contig=f"scaffold:{n}") for n in range(0, 50_000, 250)]
    bam, fasta = (
        write_bam(tmp_path / "a.bam", reads, genome),
        write_fasta(tmp_path / "r.fa", genome),
    )
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, limits[1]))
    try:
        contigs, (alignments,), reference = open_run([bam], fasta)
        found = [(len(alignments.fetch(t)), len(reference.fetch(t))) for t in alignments.tiles()]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert found == [(1, 20)] * 200
    assert parse_region("scaffold:49999:2-3", contigs) == (49_999, 1, 3)


@pytest.mark.parametrize("index", ["csi", None])
def test_a_contig_too_long_for_bai(tmp_path, index):
    reads = [read("near", 5, "50M"), read("far", 2_000_000_000, "50M")]
    bam = write_bam(tmp_path / "a.bam", reads, {"chr1": 2**31 - 1}, index=index)
    _, (alignments,), _ = open_run([bam])
    assert [alignments.fetch(tile).end.tolist() for tile in alignments.tiles()] == [
        [55],
        [2_000_000_050],
    ]
