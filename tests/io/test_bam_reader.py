"""The fast reader against pysam, on random records in every format."""

import itertools
import pickle
from collections import Counter
from functools import partial

import numpy as np
import pysam
import pytest
from support.bams import pair, random_dna, read, write_bam, write_fasta

from mbsv.io import alignments as alignments_module
from mbsv.io import bam_records
from mbsv.io.addresses import addresses_of, needed_parts
from mbsv.io.alignments import Alignments
from mbsv.io.bam_records import hash_name
from mbsv.io.batch import DUPLICATE, QC_FAIL, UNMAPPED
from mbsv.io.regions import overlaps
from mbsv.tables import NONE, Addresses, Region

GENOME = {"chr1": random_dna(400_000), "empty": "ACGT" * 50, "HLA-A*01:01": random_dna(90_000, 1)}
NAMES = list(GENOME)
GROUPS = [{"ID": "a", "SM": "s", "LB": "x", "PL": "ONT"}, {"ID": "b"}]
INTEGER_TAGS = {"NM": "edit_distance", "AS": "score", "PS": "phase_set"}


def random_read(random, number):
    contig = NAMES[2 * (random.random() < 0.2)]
    steps = [f"{random.integers(1, 90)}M"]
    for _ in range(random.integers(5)):
        operation = random.choice(list("IDN"))
        size = random.integers(1, 20_000 if operation != "I" and random.random() < 0.1 else 30)
        steps.append(f"{size}{operation}{random.integers(1, 90)}M")
    left, right = (random.choice(clips) for clips in (["", "7S", "5H", "3H2S"], ["", "9S", "1S4H"]))
    tags = {name: int(random.choice([-70_000, -200, -3, 5, 200, 40_000, 2**32 - 1]))
            for name in ("AS", "XS", "PS") if random.random() < 0.6}  # fmt: skip
    extras = {"RG": random.choice(["a", "b"]).item(), "BX": "ACGT-1", "de": 0.5, "ML": [1, 2, 300],
              "HP": 2}  # fmt: skip
    tags |= {name: value for name, value in extras.items() if random.random() < 0.5}
    flag = int(random.choice([1, 17, 257, 2049, 1 | DUPLICATE, 1 | QC_FAIL]))
    start = int(random.integers(len(GENOME[contig]) - 50_000))
    return read(f"r{number}", start, left + "".join(steps) + right, contig=contig, flag=flag,
                mapq=int(random.integers(61)), mate=(random.choice(NAMES).item(), number % 100),
                template_length=int(random.integers(-500, 500)), **tags)  # fmt: skip


def rewrite_in_small_blocks(path):
    """As writers other than htslib do, let records and even their lengths straddle blocks."""
    with pysam.BGZFile(str(path)) as source:
        content = source.read()
    with pysam.BGZFile(str(path), "wb") as out:
        for start in range(0, len(content), 1021):
            out.write(content[start : start + 1021])
            out.flush()
    pysam.index(str(path))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    random = np.random.default_rng(1)
    reads = [random_read(random, number) for number in range(1500)]
    reads.append(read("unplaced", -1, "", contig=None, flag=UNMAPPED))
    fasta = write_fasta(folder / "ref.fa", GENOME)
    for name, index in [("bai.bam", "bai"), ("csi.bam", "csi"), ("bare.bam", None), ("a.sam", None),
                        ("split.bam", None), ("a.cram", "bai"), ("bare.cram", None)]:  # fmt: skip
        write_bam(folder / name, reads, GENOME, read_groups=GROUPS, index=index, reference=fasta)
    rewrite_in_small_blocks(folder / "split.bam")
    return folder


@pytest.fixture(
    params=["bai.bam", "csi.bam", "bare.bam", "split.bam", "a.sam", "a.cram", "bare.cram"]
)
def alignments(request, folder):
    return pickle.loads(pickle.dumps(Alignments.open(folder / request.param, folder / "ref.fa")))


def usable(records):
    return [record for record in records if not record.flag & (DUPLICATE | QC_FAIL)]


def clip(steps):
    return sum(size for _, size in itertools.takewhile(lambda step: step[0] in (4, 5), steps))


def assert_same(batch, records, groups):
    def tag(record, name, missing):
        return record.get_tag(name) if record.has_tag(name) else missing

    expected = {
        "contig": lambda r: r.reference_id,
        "start": lambda r: r.reference_start,
        "end": lambda r: r.reference_end or r.reference_start + 1,
        "flag": lambda r: r.flag ^ 0x900 * (r.is_secondary and r.has_tag("SA")),
        "mapq": lambda r: r.mapping_quality,
        "mate_contig": lambda r: r.next_reference_id,
        "mate_start": lambda r: r.next_reference_start,
        "template_length": lambda r: r.template_length,
        "read_id": lambda r: hash_name(r.query_name),
        "read_group": lambda r: groups.index(r.get_tag("RG")) if r.has_tag("RG") else NONE,
        "read_length": lambda r: r.infer_read_length() or r.query_length,
        "left_clip": lambda r: clip(r.cigartuples or []),
        "right_clip": lambda r: clip((r.cigartuples or [])[::-1]),
        "haplotype": lambda r: tag(r, "HP", 0),
    }
    for column, value_of in expected.items():
        assert getattr(batch, column).tolist() == list(map(value_of, records)), column
    for name, column in INTEGER_TAGS.items():
        values = [tag(record, name, NONE) for record in records]
        assert batch.integer_tag(name).tolist() == getattr(batch, column).tolist()
        # Decoding a CRAM computes the NM that it was not given.
        assert getattr(batch, column).tolist() == values or set(values) == {NONE}
    assert batch.names().tolist() == [record.query_name for record in records]
    assert batch.sequences().tolist() == [record.query_sequence or "" for record in records]
    assert batch.tag("BX").tolist() == [tag(record, "BX", "") for record in records]
    assert batch.has_tag("de").tolist() == [record.has_tag("de") for record in records]
    qualities = batch.qualities()
    bases, scores = batch.whole_reads(np.arange(len(batch)))
    assert bases.tolist() == batch.sequences().tolist()
    assert np.array_equal(scores, qualities.values)
    for row, record in enumerate(records):
        assert batch.cigar[row].tolist() == [n << 4 | op for op, n in record.cigartuples or []]
        if record.query_qualities is not None:
            assert qualities[row].tobytes() == record.query_qualities.tobytes()


def test_random_regions_match_pysam(alignments, folder):
    random = np.random.default_rng(2)
    with pysam.AlignmentFile(str(folder / "bai.bam")) as oracle:
        for _ in range(25):
            contig = int(random.choice([0, 0, 1, 2]))
            start = int(random.integers(len(GENOME[NAMES[contig]])))
            end = start + int(random.choice([1, 300, 20_000]))
            records = usable(oracle.fetch(NAMES[contig], start, end))
            region, own = (
                Region(contig, start, end),
                [r for r in records if r.reference_start >= start],
            )
            assert_same(alignments.fetch(region), records, ["a", "b"])
            assert_same(alignments.fetch(region, starting=True), own, ["a", "b"])


@pytest.mark.parametrize("is_split", [False, True])
def test_blocks_before_a_start_are_skipped_only_where_records_open_them(tmp_path, is_split):
    genome = {"chr1": random_dna(40_000), "chr2": random_dna(500, 1)}
    reads = [read(f"r{n}", n // 2 * 5, "100M") for n in range(15_000)]
    path = write_bam(
        tmp_path / "deep.bam", [*reads, read("last", 5, "100M", contig="chr2")], genome
    )
    if is_split:
        rewrite_in_small_blocks(path)
    alignments = Alignments.open(path)
    for start in (0, 1, 3_000, 9_995, 16_383, 16_384, 31_000, 37_495, 39_000):
        region = Region(0, start, start + 200)
        expected = [each["start"] for each in reads if start <= each["start"] < region.end]
        assert alignments.fetch(region, starting=True).start.tolist() == expected
    region = Region(0, 31_000, 31_200)
    few, many = (alignments.source.read(region, starting=flag).count for flag in (True, False))
    assert is_split or 5 * few < many


def test_tiles_own_each_record_once_and_count_the_rest(alignments, folder, monkeypatch):
    monkeypatch.setattr(alignments_module, "TILE_BYTES", 20_000)
    monkeypatch.setattr(alignments_module, "MAX_TILE_LENGTH", 100_000)
    names, left_out = [], 0
    for tile in alignments.tiles():
        batch = alignments.fetch(tile)
        names += batch.names(batch.start >= tile.start).tolist()
        left_out += sum(batch.tallies.values())
    with pysam.AlignmentFile(str(folder / "bai.bam")) as oracle:
        assert names == [record.query_name for record in usable(oracle.fetch())]
    assert len(alignments.tiles()) > 4
    assert len(names) + left_out == 1500


def test_records_for_rewriting_leave_none_out(alignments):
    with alignments.records() as records:
        assert sum(1 for _ in records) == 1501


def test_a_small_file_is_its_own_sample(alignments, folder):
    with pysam.AlignmentFile(str(folder / "bai.bam")) as oracle:
        assert alignments.sample().names().tolist() == [
            r.query_name for r in usable(oracle.fetch())
        ]


def test_a_sample_holds_all_that_starts_inside_its_regions(folder, monkeypatch):
    monkeypatch.setattr(alignments_module, "SAMPLE_BYTES", 100_000)
    monkeypatch.setattr(alignments_module, "SAMPLE_RUNS", 4)
    alignments = Alignments.open(folder / "split.bam")
    sample = alignments.sample()
    assert len(sample.regions) >= 4
    assert 100 < len(sample) < 500
    for contig, start, end in sample.regions:
        batch = alignments.fetch(Region(contig, start + 1, end - 1))
        assert set(batch.read_id[batch.start > start]) <= set(sample.read_id)


def test_tiles_of_a_region_own_every_record_that_overlaps_it(folder):
    alignments, region = Alignments.open(folder / "bai.bam"), Region(0, 100_000, 120_000)
    (tile,) = alignments.cut([alignments.reaching_back(region)])
    assert tile == (0, alignments.fetch(region).start.min(), region.end)
    assert tile.start < region.start


def test_read_groups_select_records(folder):
    alignments, region = Alignments.open(folder / "bai.bam"), Region(0, 0, 50_000)
    assert alignments.read_groups == (("a", "s", "x", "ONT"), ("b", "", "", ""))
    for groups, numbers in [(("b",), {1}), (("a", ""), {0, NONE}), ((), {0, 1, NONE})]:
        assert set(alignments.fetch(region, groups).read_group) == numbers


def test_parts_of_sequences_are_clamped(folder):
    batch = Alignments.open(folder / "bai.bam").fetch(Region(0, 0, 30_000))
    rows = np.arange(len(batch))[::-2]
    starts, ends = np.random.default_rng(3).integers(-20, 300, (2, len(rows)))
    whole = batch.take(rows).sequences().tolist()
    expected = [text[max(a, 0) : max(b, 0)] for text, a, b in zip(whole, starts, ends, strict=True)]
    assert batch.sequences(rows, starts, ends).tolist() == expected
    assert batch.qualities(rows, starts, ends).lengths.tolist() == list(map(len, expected))


def test_unusual_records_match_pysam(tmp_path):
    reads = [
        read("long-cigar", 5, "3S" + "1M1I" * 33_000 + "1M2H"),
        read("eqx", 10, "10=1X10="),
        read("no-sequence", 20, "50M", sequence="*"),
        read("no-qualities", 30, "51M", qualities="*"),
        read("placed-mate", 40, "", flag=UNMAPPED),
    ]
    path = write_bam(tmp_path / "a.bam", reads, GENOME)
    with pysam.AlignmentFile(str(path)) as oracle:
        assert_same(Alignments.open(path).fetch(Region(0, 0, 100)), list(oracle), [])


def test_tags_of_an_unexpected_type_count_as_absent(tmp_path):
    odd = read("odd", 0, "4M", sequence="AR=T", NM="3", AS=1.5, XS="+", HP="one", RG=7, SA=1)
    batch = Alignments.open(write_bam(tmp_path / "a.bam", [odd], GENOME)).fetch(Region(0, 0, 9))
    values = [
        batch.edit_distance,
        batch.score,
        batch.integer_tag("XS"),
        batch.read_group,
        batch.haplotype,
    ]
    assert np.concatenate(values).tolist() == [NONE, NONE, NONE, NONE, 0]
    assert batch.tag("SA").tolist() == [""]
    assert batch.sequences().tolist() == ["ANNT"]


@pytest.mark.parametrize("name", ["hg002-10x", "hg008-nanopore", "pacbio-ngmlr"])
def test_real_files_match_pysam(test_data, name):
    path = test_data / "real" / f"{name}.bam"
    alignments = Alignments.open(path)
    with pysam.AlignmentFile(str(path)) as oracle:
        for tile in alignments.tiles()[:3]:
            records = usable(oracle.fetch(tid=tile.contig, start=tile.start, stop=tile.end))
            groups = [group.id for group in alignments.read_groups]
            assert_same(alignments.fetch(tile).take(slice(500)), records[:500], groups)


def test_a_pile_up_is_thinned_by_name_and_its_neighbours_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(bam_records, "MAX_BYTES", 400_000)
    pile = [record for n in range(4000) for record in pair(f"p{n}", 5000, 5300, sequence="A" * 100)]
    beside = [read(f"r{n}", 100 * n, "100M") for n in (*range(40), *range(70, 110))]
    alignments = Alignments.open(write_bam(tmp_path / "a.bam", pile + beside, GENOME))
    batch = alignments.fetch(Region(0, 0, 20_000))
    names = Counter(batch.names().tolist())
    assert all(names.pop(record["name"]) == 1 for record in beside)
    assert set(names.values()) == {2}
    assert 200 < len(names) < 600
    assert len(batch) + batch.tallies["records thinned from pile-ups"] == len(pile + beside)
    assert batch.data.nbytes < 2 * 400_000


@pytest.mark.parametrize("groups", [(), ("a",)])
@pytest.mark.parametrize("share_scanned", [1, 0.5])
def test_addresses_spare_blocks_and_lose_no_record(alignments, groups, share_scanned, monkeypatch):
    monkeypatch.setattr(alignments_module, "TILE_BYTES", 20_000)
    tiles, random = alignments.tiles(), np.random.default_rng(0)
    scanned = [alignments.fetch(tile, groups, starting=True) for tile in tiles]
    addresses = Addresses.concatenate(
        [addresses_of(batch, 0) for batch in scanned[: int(share_scanned * len(tiles))]]
    )
    num_spared = 0
    for _ in range(30):
        starts = np.sort(random.integers(0, 390_000, 3)).tolist()
        regions = [Region(0, start, start + int(random.integers(1, 3000))) for start in starts]
        whole = Region(0, starts[0], max(region.end for region in regions))
        plain = alignments.fetch(whole, groups)
        sieved = alignments.fetch(whole, groups, sieve=partial(needed_parts, addresses, regions))
        wanted = [
            batch.read_id[overlaps(regions, batch.contig, batch.start, batch.end)].tolist()
            for batch in (plain, sieved)
        ]
        assert wanted[0] == wanted[1]
        num_spared += len(plain) - len(sieved)
    assert (num_spared > 0) == (not alignments.path.endswith(".cram"))
