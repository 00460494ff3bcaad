import numpy as np
import pytest
from support.bams import pair, random_dna, read, write_bam

from mbsv.depth.bins import tile_depth
from mbsv.io.alignments import Alignments
from mbsv.io.batch import REVERSE, SECONDARY
from mbsv.library.profile import profile
from mbsv.tables import DEPTH_BIN, Depth, Design, Platform, Region

GENOME = {"chr1": 5_000_000}


def profiled(tmp_path, reads, **header):
    reads = [record | {"sequence": "*"} for record in reads]
    return profile(Alignments.open(write_bam(tmp_path / "lib.bam", reads, GENOME, **header)))


def pairs(count, *, insert=400, start=0, span=20_000, seed=0, **common):
    rng = np.random.default_rng(seed)
    starts, inserts = rng.integers(start, start + span, count), rng.normal(insert, 30, count)
    return [
        record
        for n, (at, size) in enumerate(
            zip(starts.tolist(), inserts.astype(int).tolist(), strict=True)
        )
        for record in pair(f"p{seed}.{n}", at, at + size - 100, **common)
    ]


def long_reads(cigar, name="r{}", **tags):
    return [read(name.format(n), 300 * n, cigar, **tags) for n in range(120)]


@pytest.mark.parametrize(
    ("reads", "platform", "error_rate"),
    [
        (long_reads("499M1I" * 6 + "9M", NM=9), Platform.HIFI, 0.003),
        (long_reads("9M1I" * 200 + "9M", NM=260), Platform.CLR, 0.13),
        (long_reads("39M1D" * 50 + "9M", NM=100), Platform.ONT, 0.05),
        (long_reads("3000M", "0a1b2c3d-0000-1111-2222-{:012d}", NM=15), Platform.ONT, 0.005),
        (long_reads("9M1I" * 200 + "9M", "movie/{}", NM=260), Platform.CLR, 0.13),
        (long_reads("100M", NM=1), Platform.SINGLE, 0.01),
        (long_reads("49=1X50="), Platform.SINGLE, 0.01),
        (long_reads("100M", MD="49A50"), Platform.SINGLE, 0.01),
        (long_reads("1000M500D1000M", NM=504), Platform.HIFI, 0.002),
    ],
)
def test_platform_and_error_rate_come_from_the_reads(tmp_path, reads, platform, error_rate):
    (experiment,) = profiled(tmp_path, reads)
    assert experiment.platform == platform
    assert all("store no bases" in note for note in experiment.notes)
    assert experiment.error_rate == pytest.approx(error_rate, rel=0.05)


def test_strobes_are_told_by_name_and_their_advance_ignores_variants(tmp_path):
    advances = np.random.default_rng(0).normal(1200, 50, 200).astype(int)
    advances[:10] += 400
    reads = [
        read(f"s{n}/{t + 1}", 100 * n + t * (300 + int(advance)), "300M", NM=30)
        for n, advance in enumerate(advances)
        for t in range(3)
    ]
    (strobes,) = profiled(tmp_path, reads)
    assert strobes.platform == Platform.STROBE
    assert strobes.insert_mean == pytest.approx(1200, abs=15)
    assert strobes.insert_max < 1420


def test_mates_that_were_aligned_singly_are_no_strobes(tmp_path):
    """They keep the names NAME/1 and NAME/2, and a few chimeras lie on one strand."""
    reads = [
        read(f"m{n}/{t + 1}", 100 * n + 300 * t, "100M", flag=REVERSE * t * (n % 50 > 0), NM=1)
        for n in range(200)
        for t in range(2)
    ]
    assert profiled(tmp_path, reads)[0].platform == Platform.SINGLE


def test_depth_is_of_the_slices_whatever_a_pile_up_adds(tmp_path):
    slices = pairs(2000, NM=0) + pairs(2000, start=3_000_000, seed=1, NM=0)
    (experiment,) = profiled(tmp_path, slices + pairs(1500, start=9000, span=200, seed=2, NM=0))
    assert experiment.depth == pytest.approx(20, rel=0.08)
    assert experiment.expected_support == pytest.approx(0.1 * (400 - 40), rel=0.1)
    assert 270 < experiment.insert_min < 320 < 480 < experiment.insert_max < 530


def test_amplicons_have_their_own_depth(tmp_path):
    (experiment,) = profiled(tmp_path, [read(f"a{n}", 9000 * (n % 2), "200M") for n in range(300)])
    assert experiment.depth == 150


@pytest.mark.parametrize("is_one_contig", [True, False])
def test_reads_that_start_together_have_their_true_depth(tmp_path, is_one_contig):
    places = [("c0", 9000 * n) if is_one_contig else (f"c{n}", 0) for n in range(40)]
    reads = [
        read(f"{contig}{at}{n}", at + 5 * n, "2900M", contig=contig, sequence="*")
        for contig, at in places
        for n in range(10)
    ]
    genome = {contig: at + 3000 for contig, at in places}
    (experiment,) = profile(Alignments.open(write_bam(tmp_path / "a.bam", reads, genome)))
    assert experiment.depth == pytest.approx(10, rel=0.05)


def test_each_library_is_profiled_alone_and_lanes_are_pooled(tmp_path):
    groups = [{"ID": "a", "LB": "near"}, {"ID": "b", "LB": "near"}, {"ID": "c", "LB": "jump"}]
    reads = pairs(200, RG="a") + pairs(200, seed=1, RG="b")
    reads += pairs(200, seed=2, insert=3000, strands="-+", RG="c")
    near, jump = profiled(tmp_path, reads, read_groups=groups)
    assert (near.label, near.read_groups, near.outward) == ("lib.near", ("a", "b", ""), False)
    assert (jump.label, jump.read_groups, jump.outward) == ("lib.jump", ("c",), True)
    assert (near.insert_mean, jump.insert_mean) == pytest.approx((400, 3000), abs=10)


def test_defaults_are_announced(tmp_path):
    (few,) = profiled(tmp_path, pairs(5, insert=1000))
    assert few.insert_mean == pytest.approx(400, abs=15)
    for phrase in ("only 10 reads", "no NM or MD", "insert size"):
        assert phrase in " ".join(few.notes)
    (empty,) = profiled(tmp_path, [])
    assert empty.platform == Platform.UNKNOWN
    assert "no aligned reads" in empty.notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_binned_depth_equals_a_count_of_bases(tmp_path, seed):
    rng, tile = np.random.default_rng(seed), Region(0, 500, 2500)
    reads, total, ambiguous = [], np.zeros(4000), np.zeros(4000)
    for n in range(150):
        start, first, gap, second = rng.integers(1, [3000, 200, 90, 200]).tolist()
        mapq, flag, kind = (
            rng.choice([0, 60]),
            rng.choice([0, 0, SECONDARY]),
            rng.choice(["D", "N"]),
        )
        reads.append(read(f"r{n}", start, f"5S{first}M{gap}{kind}{second}M", mapq=mapq, flag=flag))
        covered = np.zeros(4000)
        covered[start : start + first + gap + second] = tile.start <= start < tile.end and not flag
        covered[start + first : start + first + gap] *= gap < 30
        total, ambiguous = total + covered, ambiguous + covered * (mapq == 0)
    path = write_bam(tmp_path / "r.bam", reads, {"chr1": random_dna(4000)})
    depth = tile_depth(Alignments.open(path).fetch(tile), tile, 0)
    for expected, is_ambiguous in ((total, False), (ambiguous, True)):
        binned = depth.window(0, Region(0, 0, 4000), ambiguous=is_ambiguous)
        assert binned == pytest.approx(expected.reshape(-1, DEPTH_BIN).mean(axis=1), abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_window_of_depth_sums_the_tiles_over_each_bin(seed):
    rng = np.random.default_rng(seed)
    experiment, contig, first = rng.integers(0, (2, 2, 40), (12, 3)).T
    values = [rng.integers(1, 9, rng.integers(1, 20)) for _ in first]
    depth = Depth(
        experiment=experiment, contig=contig, first_bin=first, total=values, ambiguous=values
    )
    dense = np.zeros((2, 2, 100))
    for *place, at, own in zip(experiment, contig, first, values, strict=True):
        dense[(*place, slice(10 + at, 10 + at + len(own)))] += own
    for number, contig, start, length in rng.integers((0, 0, -10, 0), (2, 2, 60, 25), (40, 4)):
        window = depth.window(number, Region(contig, 100 * start, 100 * (start + length)))
        assert window.tolist() == dense[number, contig, 10 + start : 10 + start + length].tolist()


def test_the_gaps_between_sampled_runs_are_no_gaps_between_targets(tmp_path):
    """In a small genome they are shorter than a few reads."""
    starts = np.random.default_rng(0).integers(0, 1_500_000, 5000).tolist()
    bases = random_dna(15_000)
    reads = [read(f"r{n}", at, "15000M", sequence=bases) for n, at in enumerate(starts)]
    alignments = Alignments.open(write_bam(tmp_path / "deep.bam", reads, {"chr1": 1_515_000}))
    assert len(alignments.sample()) < len(reads) / 4
    assert profile(alignments)[0].design == Design.GENOME
