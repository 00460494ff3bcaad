"""Each fast routine for long reads, against a slow and obvious twin."""

import itertools

import edlib
import numpy as np
import pytest
from support.bams import random_dna

from mbsv.genome.tandem_repeats import find_repeats
from mbsv.likelihoods.long.fits import AlleleSizes, reach
from mbsv.likelihoods.long.windows import Flank, LocusWindow
from mbsv.sequence.consensus import consensus, fewest_edits
from mbsv.sequence.split_align import best_split
from mbsv.signatures.long import cigar_kernels
from mbsv.signatures.long.chain_kernels import MAX_CHAINS
from mbsv.signatures.long.chains import find_chains, steps_of
from mbsv.signatures.long.segments import AlignedSegments
from mbsv.tables import Allele, Breakend

CODES = "MIDNSH"


def random_cigar(rng):
    steps = [("M", int(rng.integers(1, 30)))]
    for _ in range(rng.integers(1, 25)):
        steps.append((str(rng.choice(list("ID"))), int(rng.choice([1, 2, 3, 8, 14, 40]))))
        steps.append(("M", int(rng.choice([1, 2, 5, 12, 40]))))
    return steps


def packed(steps):
    words = np.array([length << 4 | CODES.index(code) for code, length in steps], np.uint32)
    return words, np.array([0, len(words)]), np.array([1000])


def viterbi_gaps(steps, kind):
    """The paper's HMM, a base at a time, with one gap state against the match state."""
    symbols = "".join(code * length for code, length in steps)
    match = {"M": 0.8, "I": 0.1, "D": 0.1}
    paths = {"match": (0.0, ()), "gap": (-np.inf, ())}
    for symbol in symbols:
        in_gap = np.log(0.9 if symbol == kind else 0.05)
        (m, via_m), (g, via_g) = paths["match"], paths["gap"]
        to_match = max((m, via_m), (g + np.log(0.01), via_g))
        to_gap = max((m + np.log(1e-10), via_m), (g + np.log(0.99), via_g))
        paths = {
            "match": (to_match[0] + np.log(match[symbol]), (*to_match[1], False)),
            "gap": (to_gap[0] + in_gap, (*to_gap[1], True)),
        }
    position, gaps = 1000, []
    for is_gap, run in itertools.groupby(
        zip(paths["match"][1], symbols, strict=True), lambda s: s[0]
    ):
        bases = [symbol for _, symbol in run]
        end = position + len(bases) - bases.count("I")
        if is_gap:
            gaps.append([0, position, end, bases.count("D") - bases.count("I")])
        position = end
    return gaps


@pytest.mark.parametrize("seed", range(40))
def test_gaps_are_those_of_the_viterbi_path(seed):
    steps = random_cigar(np.random.default_rng(seed))
    gaps = np.zeros((50, 4), np.int64)
    count = cigar_kernels.find_gaps(*packed(steps), gaps)
    assert gaps[:count].tolist() == viterbi_gaps(steps, "I") + viterbi_gaps(steps, "D")


def test_a_deletion_that_noise_broke_is_one_gap():
    steps = [("M", 500), ("D", 90), ("M", 4), ("D", 60), ("M", 3), ("D", 70), ("M", 500)]
    gaps = np.zeros((5, 4), np.int64)
    assert cigar_kernels.find_gaps(*packed(steps), gaps) == 1
    assert gaps[0].tolist() == [0, 1500, 1727, 220]


@pytest.mark.parametrize("seed", range(20))
def test_read_offsets_match_a_walk_base_by_base(seed):
    rng = np.random.default_rng(seed)
    steps = [("H", 7), ("S", 5), *random_cigar(rng), ("S", 9)]
    expected, offset = [], 0
    for code in "".join(code * length for code, length in steps[:-1]):
        if code in "MD":
            expected.append(offset)
        offset += code != "D"
    positions = rng.integers(-20, len(expected) + 20, 60)
    found = np.empty(60, np.int64)
    cigar_kernels.locate(*packed(steps), np.zeros(60, np.int64), positions + 1000, found)
    assert found.tolist() == [[*expected, offset][p] for p in positions.clip(0, len(expected))]


def test_marks_change_no_read_offset():
    rng = np.random.default_rng(0)
    rows = [[("S", 5), *random_cigar(rng), ("S", 9), ("H", 4)] for _ in range(200)]
    words = np.concatenate([packed(steps)[0] for steps in rows])
    alignments = words, np.cumsum([0, *map(len, rows)]), rng.integers(1000, 1100, len(rows))
    marks = np.empty((len(words) // cigar_kernels.MARK_SPACING + 1, 2), np.int64)
    cigar_kernels.mark(*alignments, marks)
    queries = rng.integers(len(rows), size=5000), rng.integers(950, 1800, 5000)
    plain, marked = np.empty((2, 5000), np.int64)
    cigar_kernels.locate(*alignments, *queries, plain)
    cigar_kernels.locate(*alignments, *queries, marked, marks)
    assert marked.tolist() == plain.tolist()


def segments_at(spans, **columns):
    start, end, errors = np.array(spans).T
    places = {"read": 0 * start, "contig": np.arange(len(spans)), "start": start, "end": end}
    return AlignedSegments(read_start=start, read_end=end, num_errors=errors, **places | columns)


def can_follow(first, second):
    return first[1] <= second[0] or (second[0] - first[0] >= 100 and second[1] - first[1] >= 100)


def chain_score(chain):
    aligned = len(set().union(*(range(start, end) for start, end, _ in chain)))
    total = sum(end - start for start, end, _ in chain)
    return aligned - 2 * round(sum(errors for *_, errors in chain) * aligned / total)


@pytest.mark.parametrize("seed", range(40))
def test_chains_are_the_best_of_all_maximal_paths(seed):
    rng = np.random.default_rng(seed)
    spans = []
    for number in range(rng.integers(1, 12)):
        start = int(rng.choice([0, 0, 950, 1000, 2000]) + rng.integers(0, 40))
        end = min(3000, start + int(rng.choice([1000, 1000, 1000, 2000, 3000])))
        spans.append((start, end, 12 * int(rng.integers(10)) + number))
    subsets = [s for n in range(1, 5) for s in itertools.combinations(sorted(spans), n)]
    paths = [s for s in subsets if all(can_follow(*pair) for pair in itertools.pairwise(s))]
    maximal = [p for p in paths if not any(set(p) < set(other) for other in paths)]
    extent = max(end for _, end, _ in spans) - min(spans)[0]
    whole = {p for p in maximal if p[-1][1] - p[0][0] >= 0.8 * extent}
    chains = find_chains(segments_at(spans))
    found = [tuple(spans[row] for row in chains.segments[chain]) for chain in range(len(chains))]
    assert len(set(found) & whole) == len(found)
    assert [*map(chain_score, found)] == sorted(map(chain_score, whole))[::-1][:MAX_CHAINS]


def test_chaining_a_read_with_hundreds_of_rivals_is_bounded():
    spans = [(start, start + 500, 0) for _ in range(30) for start in range(0, 4000, 500)]
    assert find_chains(segments_at(spans)).segments.lengths.tolist() == [8] * MAX_CHAINS


@pytest.mark.parametrize(("resumes_at", "steps"), [(1000, [(0, 2)]), (5000, [(0, 1), (1, 2)])])
def test_a_read_that_comes_back_steps_over_its_insertion(resumes_at, steps):
    start = np.array([0, 7000, resumes_at])
    spans = [(0, 1000, 0), (1000, 2000, 0), (2000, 3000, 0)]
    segments = segments_at(spans, contig=[0, 1, 0], start=start, end=start + 1000)
    found = steps_of(find_chains(segments), segments)
    assert list(zip(found.first, found.second, strict=True)) == steps


def fewest_edits_to_a_prefix(query, target):
    row = list(range(len(target) + 1))
    for base in query:
        above, row = row, [row[0] + 1]
        for j, other in enumerate(target):
            row.append(min(above[j] + (base != other), above[j + 1] + 1, row[j] + 1))
    return min(row)


@pytest.mark.parametrize("seed", range(15))
def test_the_best_cut_is_the_best_of_all_cuts(seed):
    query, head, tail = (
        random_dna(n, 3 * seed + i).encode() for i, n in enumerate((4 * seed, 50, 70))
    )
    edits = [
        fewest_edits_to_a_prefix(query[:cut], head)
        + fewest_edits_to_a_prefix(query[cut:][::-1], tail[::-1])
        for cut in range(len(query) + 1)
    ]
    cut, *_, total = best_split(query, head, tail, band=70)
    assert (cut, total) == (int(np.argmin(edits)), min(edits))


@pytest.mark.parametrize(("period", "copies"), [(2, 40), (17, 8), (60, 10), (400, 3)])
def test_a_tandem_repeat_is_found_with_its_bounds(period, copies):
    unit = "AC" if period == 2 else random_dna(period, period)
    array = list(unit * copies)
    for position in range(11, len(array), 23):
        array[position] = "G"
    sequence = random_dna(3000, 1) + "".join(array) + random_dna(3000, 2)
    ((start, end),) = find_repeats(sequence.encode())
    assert abs(start - 3000) <= 15
    assert abs(end - 3000 - len(array)) <= 15


def test_random_sequence_and_gaps_hold_no_repeat():
    assert not len(find_repeats((random_dna(50_000) + "N" * 500).encode()))


def misread(sequence, rate, rng):
    """With substitutions, insertions and deletions, each at a third of this rate."""
    spellings = [
        ("", base + new, new, base)
        for base, new in zip(
            sequence, random_dna(len(sequence), rng.integers(1 << 30)), strict=True
        )
    ]
    chosen = rng.choice(4, len(sequence), p=[rate / 3] * 3 + [1 - rate])
    return "".join(each[n] for each, n in zip(spellings, chosen, strict=True)).encode()


@pytest.mark.parametrize("seed", range(30))
def test_edits_in_a_band_are_those_of_the_whole_matrix(seed):
    rng = np.random.default_rng(seed)
    haplotype = random_dna(int(rng.choice([1, 63, 64, 65, 200, 2500])), seed)
    read = misread(haplotype[: rng.integers(len(haplotype)) + 1], 0.15, rng) + b"ACGTN" * (seed % 3)
    expected = edlib.align(read, haplotype.encode(), "SHW")["editDistance"]
    assert fewest_edits(read, haplotype.encode(), 1.0) == expected


@pytest.mark.parametrize(
    ("rate", "num_reads", "most"), [(0.01, 3, 2), (0.05, 7, 2), (0.13, 11, 12)]
)
@pytest.mark.parametrize("seed", range(5))
def test_a_consensus_is_far_nearer_the_truth_than_its_reads(rate, num_reads, most, seed):
    rng, truth = np.random.default_rng(seed), random_dna(1000, seed)
    found = consensus([misread(truth, rate, rng) for _ in range(num_reads)])
    assert edlib.align(found, truth.encode())["editDistance"] <= most


def test_a_consensus_of_reads_that_share_nothing_stays_in_bounds():
    copies = [b"A", random_dna(3000, 1).encode(), b"N" * 700, b"C" * 65]
    for order in itertools.permutations(copies):
        assert set(consensus(order)) <= set(b"ACGTN")


@pytest.mark.parametrize("width", [100, 4000, 50_000])
def test_reach_is_that_of_reads_laid_at_every_position(width):
    lengths = np.array([1000, 3000, 9000])
    flanks = Flank(Breakend(0, 0, True), 0), Flank(Breakend(0, width, False), 0)
    loss = Allele.linear(0, 30, 90)
    windows = [LocusWindow(0, (loss,), flanks, in_repeat=False)]
    found = reach(windows, AlleleSizes.of(windows), lengths.repeat(lengths // 1000))
    held = [
        sum(len({*range(-n, 0), *range(apart - n, apart)}) for n in lengths)
        for apart in (width, width - 60)
    ]
    assert found[0, :2] == pytest.approx(np.array(held) / lengths.sum())
