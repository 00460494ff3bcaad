import numpy as np
import pysam
import pytest
from support.rearranged import SPACING, Locus, simulate_loci

from mbsv import InputError
from mbsv.likelihoods.complex import walks
from mbsv.tools.validate.structural import validate
from mbsv.workers import Workers

HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def verdicts(folder, records, reads, reference):
    vcf = folder / "calls.vcf"
    vcf.write_text(
        HEADER + "".join("chr1\t{}\t{}\t{}\t{}\t.\tPASS\t{}\n".format(*r) for r in records)
    )
    return validate(vcf, [reads], reference, Workers())


def event(number, cuts, structure):
    described = ":".join([*map(str, cuts), walks.spell(structure)])
    return (
        cuts[0],
        f"r{number}",
        "N",
        "<DEL>",
        f"END={cuts[1]};EVENT=e{number};STRUCTURE={described}",
    )


def near_miss(rng, locus):
    """The true haplotype after one more rearrangement, such that neither haplotype holds it."""
    walk = locus.structure[0]
    while True:
        options = walks.deletions(walk) + walks.inversions(walk) + walks.insertions(walk, 1)
        wrong = options[rng.integers(len(options))]
        if wrong not in locus.structure and walks.novel_junctions(wrong):
            return (wrong,)


def share(found, verdict):
    return np.mean([each.verdict == verdict for each in found])


def test_true_structures_are_validated(random_loci, tmp_path):
    loci, reference, reads = random_loci
    records = [event(n, locus.cuts, locus.structure) for n, locus in enumerate(loci)]
    found = verdicts(tmp_path, records * 2, reads["ont"], reference)
    assert [each.name for each in found] == [f"e{n}" for n in range(len(loci))]
    assert share(found, "validated") >= 0.95


def test_wrong_structures_are_rejected(random_loci, tmp_path):
    loci, reference, reads = random_loci
    rng = np.random.default_rng(0)
    records = [event(n, locus.cuts, near_miss(rng, locus)) for n, locus in enumerate(loci)]
    assert share(verdicts(tmp_path, records, reads["ont"], reference), "rejected") >= 0.95


def test_plain_calls(tmp_path):
    sizes, kmers = (60, 9000, 700, 7000, 400, 2000), ("/a", "/", "a^/a", "a^/a^", "aa/a", "aba/ab")
    starts = SPACING * np.arange(1, 7)
    loci = [
        Locus.spelt([start, start + size, *[start + 4000] * ("b" in kmer)], kmer)
        for start, size, kmer in zip(starts.tolist(), sizes, kmers, strict=True)
    ]
    reference, reads = simulate_loci(tmp_path, loci, {"ont": 20})
    copied = pysam.FastaFile(str(reference)).fetch("chr1", starts[5], starts[5] + 2000)

    def records(shift):
        at = starts + shift
        kinds = zip(at, sizes, ("DEL", "DEL", "INV", "INV", "DUP"), strict=False)
        return [
            *((x, ".", "N", f"<{kind}>", f"END={x + size}") for x, size, kind in kinds),
            (at[5] + 4000, ".", "N", f"N{copied}", "."),
            (at[5] + 4000, ".", "N", "<INS>", "SVLEN=2000"),
            (at[3], ".", "N", f"N]chr1:{at[3] + 7000}]", "SVTYPE=BND"),
            (at[3] + 1, ".", "N", f"[chr1:{at[3] + 7001}[N", "SVTYPE=BND"),
        ]

    for shift, expected in ((0, "validated"), (-10_000, "rejected")):
        found = verdicts(tmp_path, records(shift), reads["ont"], reference)
        assert [each.verdict for each in found] == [expected] * 9
    [uncrossed] = verdicts(
        tmp_path, [(1, ".", "N", "<INS>", "SVTYPE=INS")], reads["ont"], reference
    )
    assert uncrossed.verdict == "unassessed"


def test_short_reads_are_refused(random_loci, tmp_path):
    _, reference, reads = random_loci
    with pytest.raises(InputError, match=r"paired\.bam has only short reads"):
        verdicts(tmp_path, [], reads["paired"], reference)


@pytest.mark.parametrize("text", ["ab/ab", "900:100:a^/a", "100:900:ab/a", "100:x:a/a"])
def test_a_misspelt_structure_is_refused(random_loci, tmp_path, text):
    _, reference, reads = random_loci
    with pytest.raises(InputError, match=r"calls\.vcf: r has STRUCTURE"):
        verdicts(
            tmp_path,
            [(100, "r", "N", "<DEL>", f"END=900;STRUCTURE={text}")],
            reads["ont"],
            reference,
        )
