import numpy as np
import pytest
from support.bams import random_dna, reverse_complement

from mbsv.candidates.assembly.read_index import ReadIndex, Tail
from mbsv.sequence.kmers import encode
from mbsv.signatures.short.anchored_mates import AnchoredMates
from mbsv.tables import Texts


@pytest.mark.parametrize("seed", range(5))
def test_the_index_finds_the_reads_that_a_search_of_each_would(seed):
    rng, genome = np.random.default_rng(seed), random_dna(3000, seed)
    reads = [genome[at : at + rng.integers(20, 150)] for at in rng.integers(2800, size=300)]
    reads = [reverse_complement(each) if rng.random() < 0.5 else each for each in reads]
    numbers = np.arange(len(reads))
    bases = Texts.of([each.encode() for each in reads])
    index = ReadIndex.of(AnchoredMates(anchor=numbers, read_id=numbers // 2, bases=bases))

    def has_seed(read):
        starts = (2, 22, len(read) - 17, len(read) - 37) * (len(read) >= 37)
        return any(read[at : at + 15] in genome[1000:1150] for at in starts)

    strands = [(n, own) for n, r in enumerate(reads) for own in (r, reverse_complement(r))]
    found = index.sharing(encode(genome[1000:1150].encode(), 15))
    bases = [each.decode() for each in index.bases(found)]
    assert bases
    assert list(found) == sorted(set(found), key=lambda strand: (strand % 2, strand))
    assert set(zip(found // 2, bases, strict=True)) == {e for e in strands if has_seed(e[1])}
    assert list(index.of_fragments(np.array([3, 7, 999], np.uint64)) // 2) == [6, 7, 14, 15]
    twice = genome[1050:1200] * 2
    starts = [twice.find(each[: len(each) // 2], 20) for each in bases]
    assert list(index.starts_in(Tail.of(twice.encode(), 20), found)) == starts
