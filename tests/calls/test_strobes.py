import pytest
from support.samples import Sample, edited, passing

from mbsv.study.simulation import Piece
from mbsv.study.simulation.genome import random_genome


@pytest.mark.parametrize("is_reverse", [False, True])
@pytest.mark.parametrize("length", [300, 4000])
def test_a_copy_of_another_place_is_one_insertion(tmp_path, seed, length, is_reverse):
    genome = random_genome([60_000, 40_000], seed=seed, repeats=False)
    copy = Piece("chr2", 20_000, 20_000 + length, is_reverse)
    sample = Sample(tmp_path, genome, edited(genome, (30_000, [copy], 30_000)), seed=seed)
    analysis = sample.call("strobe", depth=10, options={"ploidy": 1})
    ((kind, contig, start, size),) = passing(analysis, ("type", "contig", "start", "size"))
    assert (kind in ("INS", "DUP"), contig) == (True, "chr1")
    assert (start, size) == pytest.approx((30_000, length), abs=max(300, length / 10))


def test_a_reciprocal_translocation_keeps_its_breakends(tmp_path, seed):
    genome = random_genome([60_000, 40_000], seed=seed, repeats=False)
    swapped = [
        [Piece("chr1", 0, 30_000), Piece("chr2", 20_000, 40_000)],
        [Piece("chr2", 0, 20_000), Piece("chr1", 30_000, 60_000)],
    ]
    analysis = Sample(tmp_path, genome, swapped, seed=seed).call(
        "strobe", depth=10, options={"ploidy": 1}
    )
    assert passing(analysis, ["type"]) == [("BND",), ("BND",)]
