import numpy as np
import pytest
from support import molecules as sample
from support.bams import read, write_bam

from mbsv.io.alignments import Alignments
from mbsv.library.barcodes import NO_BARCODE, barcodes, link
from mbsv.library.profile import profile
from mbsv.tables import Platform, Region
from mbsv.tools.records import barcodes_of_reads

BASES = "ACGTACGTACGTACGTAC"
# Reads with the same number share a barcode; 0 is for none.
SPELLINGS = [
    (1, "a", {"BX": "ACGTACGTACGTACGT-1"}),
    (1, "b#1_2_3", {"BX": "ACGTACGTACGTACGT-1", "VX": 1}),
    (2, "c", {"BX": "ACGTACGTACGTACGT-2"}),
    (0, "d", {"BX": "ACGTACGTACGTACGT-1", "VX": 0}),
    (3, "e", {"BX": "A01C02B03D04"}),
    (4, "f", {"BX": "A10C20B30D40"}),
    (0, "g", {"BX": "A01C00B03D04"}),
    (0, "h", {"BX": "A01C02B03D00-1"}),
    (5, "i#1_2_3", {}),
    (5, "j#1_2_3/1", {}),
    (5, "k", {"BX": "1_2_3"}),
    (6, "l#10_200_1030", {}),
    (0, "m#0_0_0", {}),
    (0, "n#1_0_3", {}),
    (0, "o", {"BX": "1_2_0"}),
    (0, "run_1_2_3", {}),
    (0, "p#1_2", {}),
    (0, "q#0/1", {}),
    (7, f"r:{BASES}", {}),
    (7, f"s_{BASES}", {}),
    (0, f"t:{BASES[:-1]}N", {}),
    (0, "u", {"BX": f"N{BASES[1:]}"}),
    (0, f"v:{BASES[1:]}", {}),
    (0, "w", {"BX": 12}),
    (8, "x", {"BX": "any text at all"}),
]


def test_every_spelling_is_read_alike_from_batches_and_from_records(tmp_path):
    reads = [read(name, 10 * at, "50M", **tags) for at, (_, name, tags) in enumerate(SPELLINGS)]
    file = Alignments.open(write_bam(tmp_path / "a.bam", reads, {"chr1": 1000}))
    hashes = barcodes(file.fetch(Region(0, 0, 1000))).tolist()
    numbers = {NO_BARCODE: 0}
    assert [numbers.setdefault(h, len(numbers)) for h in hashes] == [s[0] for s in SPELLINGS]
    with file.records() as records:
        assert barcodes_of_reads(list(records)).tolist() == hashes


@pytest.mark.parametrize("seed", range(5))
def test_linking_matches_a_walk_along_the_contig(seed):
    rng = np.random.default_rng(seed)
    barcode, start = rng.integers(1, 9, 200).astype(np.uint64), np.sort(rng.integers(0, 3000, 200))
    latest, expected = {}, []
    for key, position in zip(barcode, start, strict=True):
        molecule, end = latest.get(key, (None, -np.inf))
        expected.append(molecule if position - end < 100 else max(expected, default=-1) + 1)
        latest[key] = expected[-1], position + 5
    assert link(barcode, start, start + 5, 100).tolist() == expected


def test_the_profile_measures_molecules(tmp_path):
    genome, _ = sample.genome_of(tmp_path, chr1=600_000)
    bam = sample.write_linked(tmp_path / "a.bam", genome, [[[("chr1", 0, 600_000)]]], depth=20)
    (experiment,) = profile(Alignments.open(bam))
    assert experiment.platform == Platform.LINKED
    assert experiment.molecule_read_rate == pytest.approx(sample.RATE, rel=0.05)
    assert experiment.molecule_length == pytest.approx(sample.LENGTH, rel=0.12)
    assert np.median(experiment.molecule_quantiles) == pytest.approx(0.84 * sample.LENGTH, rel=0.15)


def test_a_slice_far_into_its_contig_is_linked(tmp_path):
    genome = {"chr1": "A" * 1_500_000}
    bam = sample.write_linked(tmp_path / "a.bam", genome, [[[("chr1", 1_300_000, 1_400_000)]]])
    assert profile(Alignments.open(bam))[0].platform == Platform.LINKED


def test_identifiers_that_link_nothing_make_plain_pairs(tmp_path):
    def unique(_, name):
        return sample.tell_seq(int(name[2:]), name)

    genome, _ = sample.genome_of(tmp_path, chr1=60_000)
    bam = sample.write_linked(tmp_path / "a.bam", genome, [[[("chr1", 0, 60_000)]]], spell=unique)
    assert profile(Alignments.open(bam))[0].platform == Platform.PAIRED


def test_real_slices_that_are_shorter_than_a_molecule_are_linked(test_data):
    (experiment,) = profile(Alignments.open(test_data / "real/hg002-10x.bam"))
    assert experiment.platform == Platform.LINKED
