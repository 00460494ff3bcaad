import numpy as np
import pysam
import pytest
from support.bams import pair, random_dna, read, write_bam, write_fasta

from mbsv.io import cram
from mbsv.io.alignments import Alignments
from mbsv.tables import Region
from mbsv.workers import Workers

GENOME = {"chr1": random_dna(200_000)}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A BAM, and the same in slices of 100 records."""
    folder = tmp_path_factory.mktemp("slices")
    reads = [each for n in range(1500) for each in pair(f"p{n}", 40 * n, 40 * n + 250)]
    reads.append(read("many operations", 100_000, "1M1I" * 40_000 + "5M"))
    fasta, bam = write_fasta(folder / "ref.fa", GENOME), write_bam(folder / "a.bam", reads, GENOME)
    flags = "-O", "cram,seqs_per_slice=100", "-T", str(fasta), "--write-index"
    pysam.view(*flags, "-o", str(folder / "a.cram"), str(bam), catch_stdout=False)
    return Alignments.open(bam), Alignments.open(folder / "a.cram", fasta)


def content(batch):
    columns = batch.start, batch.end, batch.flag, batch.mate_start, batch.template_length
    texts = batch.names(), batch.sequences(), batch.qualities(), batch.cigar
    return [each.tolist() for each in (*columns, *(own.values for own in texts))]


def test_any_region_has_the_records_of_the_bam(files):
    rng = np.random.default_rng(0)
    starts = np.append(np.sort(rng.integers(61_000, size=150)), [0, 99_000, 120_000])
    for start in starts.tolist():
        region = Region(0, start, start + int(np.exp(rng.uniform(0, 10))))
        ours, theirs = (each.fetch(region, starting=start % 3 == 0) for each in files)
        assert content(ours) == content(theirs)


def test_a_cigar_too_long_for_its_field(files):
    assert files[1].fetch(Region(0, 100_000, 100_001)).num_operations.tolist() == [80_001]


def test_neighbouring_regions_are_decoded_together(files, monkeypatch):
    asked, pieces = [], cram.Decoder.pieces
    monkeypatch.setattr(
        cram.Decoder, "pieces", lambda own, *at: asked.append(own) or pieces(own, *at)
    )
    for start in range(0, 20_000, 100):
        files[1].fetch(Region(0, start, start + 50))
    assert len(set(asked)) == 1
    assert len(asked) <= 25


def test_forks_do_not_share_a_place_in_the_file(files):
    regions = [Region(0, start, start + 9000) for start in range(0, 60_000, 1000)]
    expected = [len(files[1].fetch(each)) for each in regions]
    assert Workers(3).map(lambda each: len(files[1].fetch(each)), regions) == expected
