"""`mbsv call` on one stretch of the demo, saved in the many ways that people's files come."""

import copy
import gzip
import itertools
import re
from pathlib import Path

import pysam
import pytest
from support.bams import random_dna, read, split, write_bam, write_fasta

from mbsv.cli.main import main

DEMO = Path(__file__).parents[2] / "data" / "demo"
LENGTH = 110_000
CHR1 = pysam.FastaFile(str(DEMO / "reference.fa")).fetch("chr1", 0, LENGTH)
BOTH = pytest.mark.parametrize("library", ["long", "pairs"])
MATCH, INSERTION, DELETION, SKIP, SOFT, HARD, EQUAL, DIFFERENT = 0, 1, 2, 3, 4, 5, 7, 8


class Lab:
    """Writes edited copies of the stretch into a folder, and calls them."""

    def __init__(self, folder):
        self.folder = folder
        self.fasta = write_fasta(folder / "ref.fa", {"chr1": CHR1})

    def bam(self, library, edit=None, *, name=None, contigs=None, groups=None, mode="wb"):
        """`edit` changes a record in place, or returns the records that replace it."""
        records, headers = [], []
        for label in library.split("+"):
            with pysam.AlignmentFile(DEMO / f"{label}.bam") as source:
                headers += source.header.to_dict()["RG"]
                for record in filter(is_inside, source.fetch("chr1", 0, LENGTH)):
                    replacements = edit and edit(record)
                    records += [record] if replacements is None else replacements
        sequences = [{"SN": n, "LN": size} for n, size in (contigs or {"chr1": LENGTH}).items()]
        header = {"HD": {"VN": "1.6", "SO": "coordinate"}, "SQ": sequences}
        header["RG"] = headers if groups is None else groups
        path = self.folder / (name or f"{library}.bam")
        with pysam.AlignmentFile(
            path, mode, header=header, reference_filename=str(self.fasta)
        ) as out:
            for record in sorted(records, key=lambda record: record.reference_start):
                out.write(record)
        if mode != "w":
            pysam.index(str(path))
        return path

    def status(self, *words, reference=True):
        fasta = ["-r", self.fasta if reference is True else reference] if reference else []
        return main(["call", *map(str, [*words, *fasta, "-o", self.folder / "calls.vcf"])])

    def calls(self, *words, **options):
        """Type, position, length and genotype of the records that pass."""
        assert self.status(*words, **options) == 0
        with pysam.VariantFile(self.folder / "calls.vcf") as file:
            return [
                (r.info["SVTYPE"], r.pos, abs(r.info.get("SVLEN", [0])[0]), r.samples[0]["GT"])
                for r in file
                if "PASS" in r.filter
            ]


def is_inside(record):
    others = record.get_tag("SA").split(";")[:-1] if record.has_tag("SA") else []
    return (
        (record.reference_end or 0) < LENGTH
        and record.next_reference_name in (None, "chr1")
        and record.next_reference_start < LENGTH - 200
        and all(other.startswith("chr1,") for other in others)
    )


def found_again(clean, calls):
    """The share of the clean file's calls that have one of about their place and size."""
    hits = [
        any(abs(pos - p) <= 300 and abs(size - s) <= 0.2 * size for _, p, s, _ in calls)
        for _, pos, size, _ in clean
    ]
    return sum(hits) / len(hits)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("clean"))
    calls = {name: lab.calls(lab.bam(name)) for name in ("long", "pairs")}
    calls["both"] = lab.calls(lab.folder / "long.bam", lab.folder / "pairs.bam")
    assert all(len(found) >= 4 for found in calls.values())
    return calls


def equal_and_different(record):
    if record.is_unmapped or not record.query_sequence:
        return
    cigar, bases, at, offset = [], record.query_sequence, record.reference_start, 0
    for operation, size in record.cigartuples:
        if operation == MATCH:
            same = map(str.__eq__, bases[offset : offset + size], CHR1[at : at + size])
            cigar += [
                (EQUAL if s else DIFFERENT, len(list(run))) for s, run in itertools.groupby(same)
            ]
        else:
            cigar.append((operation, size))
        at += size * (operation in (MATCH, DELETION))
        offset += size * (operation in (MATCH, INSERTION, SOFT))
    record.cigartuples = cigar


def with_flagged_copies(record):
    copies = [copy.copy(record), copy.copy(record)]
    copies[0].is_duplicate = copies[1].is_qcfail = True
    for number, other in enumerate(copies):
        other.query_name += f".{number}"
    return [record, *copies]


def with_equal_signs(record):
    if bases := list(record.query_sequence or ""):
        for offset, at in record.get_aligned_pairs(matches_only=True):
            bases[offset] = "=" if bases[offset] == CHR1[at] else bases[offset]
        record.query_sequence, record.query_qualities = "".join(bases), record.query_qualities


def parts_as_secondary(record):
    if record.is_supplementary:
        record.is_supplementary, record.is_secondary = False, True


@BOTH
@pytest.mark.parametrize(
    "edit", [equal_and_different, with_flagged_copies, with_equal_signs, parts_as_secondary]
)
def test_another_spelling_gives_the_same_calls(lab, clean, library, edit):
    assert lab.calls(lab.bam(library, edit)) == clean[library]


def without_tags(record):
    record.set_tags([tag for tag in record.get_tags() if tag[0] == "SA"])


def with_odd_tags(record):
    without_tags(record)
    for name, value in {"NM": "3", "AS": 1.5, "XS": "+", "MC": 7, "HP": "one", "XA": 2}.items():
        record.set_tag(name, value)


def without_qualities(record):
    record.query_qualities = None


def hard_clipped(record):
    if record.is_supplementary and record.query_sequence:
        bases = record.query_alignment_sequence
        record.cigartuples = [(HARD if op == SOFT else op, size) for op, size in record.cigartuples]
        record.query_sequence = bases


def without_names(record):
    record.query_name = "*"


def without_mapq(record):
    record.mapping_quality = 255 if record.mapping_quality else 0


@BOTH
@pytest.mark.parametrize(
    "edit",
    [without_tags, with_odd_tags, without_qualities, hard_clipped, without_names, without_mapq],
)
def test_less_information_gives_nearly_the_same_calls(lab, clean, library, edit):
    calls = lab.calls(lab.bam(library, edit, groups=[]))
    assert min(found_again(clean[library], calls), found_again(calls, clean[library])) >= 0.8


def without_bases(record):
    record.query_sequence = None


def with_malformed_sa(record):
    record.set_tag("SA", "chr1,x,+;;chr9,5,+,10M,60,0;")


def without_split_primaries(record):
    return [] if record.has_tag("SA") and not record.is_supplementary else None


@BOTH
@pytest.mark.parametrize("edit", [without_bases, with_malformed_sa, without_split_primaries])
def test_damaged_records_still_give_a_homozygous_deletion(lab, library, edit):
    assert found_again([("DEL", 40_546, 427, None)], lab.calls(lab.bam(library, edit))) == 1


@BOTH
@pytest.mark.parametrize(("name", "mode"), [("é reads.cram", "wc"), ("reads.sam", "w")])
def test_cram_and_sam_give_the_same_calls(lab, clean, library, name, mode):
    assert lab.calls(lab.bam(library, name=name, mode=mode)) == clean[library]


def test_two_platforms_in_one_file_give_the_same_calls(lab, clean):
    assert lab.calls(lab.bam("long+pairs")) == clean["both"]


def test_two_platforms_that_share_a_library_name_are_two_libraries(lab, clean):
    groups = [{"ID": name, "SM": "donor", "LB": "one"} for name in ("long", "pairs")]
    assert lab.calls(lab.bam("long+pairs", groups=groups)) == clean["both"]


def test_a_platform_can_be_given(lab, capsys):
    files = lab.bam("long"), lab.bam("pairs")
    assert lab.calls(*files, "--platform", "long=ONT")
    assert re.search("long: ont.*pairs: paired", capsys.readouterr().err, re.DOTALL)
    for text, cause in (("ont", "laid out as paired"), ("lng=ont", "'long'"), ("long=pb", "hifi")):
        assert lab.status(*files, "--platform", text) == 1
        assert cause in capsys.readouterr().err


def test_single_ends_are_called(lab, capsys):
    def unpaired(record):
        record.query_name += f"/{record.is_read2}"
        record.flag &= 0xF14
        record.next_reference_id = record.next_reference_start = -1
        record.template_length = 0

    assert found_again([("DEL", 40_546, 427, None)], lab.calls(lab.bam("pairs", unpaired))) == 1
    assert "pairs: single" in capsys.readouterr().err


def test_different_samples_are_refused_unless_pooled(lab, clean, capsys):
    other = lab.bam("pairs", groups=[{"ID": "pairs", "SM": "other", "LB": "pairs"}])
    assert lab.status(lab.bam("long"), other) == 1
    assert '"other" in' in capsys.readouterr().err
    assert lab.calls(lab.bam("long"), other, "--sample", "both") == clean["both"]


def test_an_untidy_reference_gives_the_same_calls(lab, clean):
    lines = [CHR1[start : start + 70].lower() for start in range(0, LENGTH, 70)]
    fasta = lab.folder / "ré f.fa.gz"
    fasta.write_bytes(gzip.compress("\r\n".join([">chr1 x", *lines, ">decoy", "RYKM"]).encode(), 1))
    assert lab.calls(lab.bam("long"), reference=fasta) == clean["long"]


def test_many_odd_and_long_contigs(lab, clean):
    def renamed(record):
        if record.has_tag("SA"):
            record.set_tag("SA", record.get_tag("SA").replace("chr1", "HLA-A*01:01"))

    contigs = {"HLA-A*01:01": 2**28} | {f"scaffold{n}": 1000 for n in range(50_000)}
    calls = lab.calls(lab.bam("long", renamed, contigs=contigs), reference=None)
    assert found_again(clean["long"], calls) >= 0.8


def test_a_region_and_an_exclusion_select_calls(lab, clean):
    bed = lab.folder / "skip.bed"
    bed.write_bytes("track name=x\r\nchr1 76000 80000\r\n".encode("utf-16"))
    calls = lab.calls(lab.bam("long"), "--region", " 1:60,000-90,000 ", "--exclude", bed)
    wanted = [c for c in clean["long"] if 60_000 < c[1] < 90_000 and not 76_000 < c[1] < 80_000]
    assert found_again(wanted, calls) == found_again(calls, wanted) == 1


def test_several_regions_are_all_called(lab, clean):
    bam, bed = lab.bam("long"), lab.folder / "some.bed"
    first, last = clean["long"][0], clean["long"][-1]
    bed.write_text("".join(f"chr1\t{c[1] - 100}\t{c[1] + 100}\n" for c in (last, first)))
    typed = [f"--region=chr1:{c[1] - 99}-{c[1] + 100}" for c in (first, last)]
    calls = lab.calls(bam, *typed, "--save", lab.folder / "a.mbsv")
    assert len(calls) == 2 == 2 * found_again([first, last], calls)
    assert (
        calls == lab.calls(bam, "--region", bed) == lab.calls(lab.folder / "a.mbsv", reference=None)
    )


def test_a_bare_name_excludes_its_contig(lab):
    (bed := lab.folder / "skip.tsv").write_text("chr1\t0\t10\ttelomere\nchrM\nchr1\n")
    assert lab.calls(lab.bam("long"), "--exclude", bed) == []


@pytest.mark.parametrize(("name", "count"), [("chr1_KI1v1_alt", 0), ("chr2", 2)])
def test_reads_that_run_off_an_alt_contig_show_no_junction(lab, name, count):
    genome = {"chr1": CHR1, name: random_dna(20_000, 5)}
    reads = [
        record
        for n in range(20)
        for record in split(
            f"r{n}", (15_000 - 90 * n, 19_800, "+", name), (50_000, 53_000 + 90 * n), genome=genome
        )
    ]
    assert len(lab.calls(write_bam(lab.folder / "alt.bam", reads, genome), reference=None)) == count


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_no_reads_give_an_empty_vcf_and_a_warning(lab, capsys, model):
    assert lab.calls(lab.bam("long", lambda _: []), "--model", model) == []
    assert "warning:" in capsys.readouterr().err


def test_spliced_reads_show_no_deletion(lab):
    reads = [read(f"r{n}", 1000 + n, f"{2000 - n}M700N2000M") for n in range(20)]
    assert lab.calls(write_bam(lab.folder / "rna.bam", reads, {"chr1": CHR1})) == []


def test_reads_across_the_origin_of_a_circle_show_no_duplication(lab):
    genome = {"chr1": CHR1}
    reads = [
        record
        for n in range(20)
        for record in split(f"r{n}", (LENGTH - 3000 - n, LENGTH), (0, 3000 + n), genome=genome)
    ]
    assert lab.calls(write_bam(lab.folder / "circle.bam", reads, genome)) == []


@pytest.mark.parametrize("depth", [10, 2000])
def test_an_amplicon_is_called_at_any_depth(lab, depth):
    cigars = ["1000M300D1000M", "2300M"]
    reads = [read(f"r{n}", 5000, cigars[n % 2], NM=300 * (1 - n % 2)) for n in range(depth)]
    [(kind, _, size, genotype)] = lab.calls(write_bam(lab.folder / "a.bam", reads, {"chr1": CHR1}))
    assert (kind, size, genotype) == ("DEL", 300, (0, 1))


def truncated(lab):
    path = lab.bam("long")
    path.write_bytes(path.read_bytes()[:50_000])
    return [path], "truncated"


def zero_bytes(lab):
    (lab.folder / "a.bam").touch()
    return [lab.folder / "a.bam"], "empty"


def sorted_by_name(lab):
    reads = [read("a", 900, "100M"), read("b", 5, "100M")]
    return [write_bam(lab.folder / "a.bam", reads, {"chr1": CHR1}, order="queryname")], "sort"


def other_contig_names(lab):
    return [lab.bam("long", contigs={"1": LENGTH})], '"chr1"'


def other_contig_lengths(lab):
    return [lab.bam("long", contigs={"chr1": LENGTH + 1})], "110,001"


def cram_of_another_reference(lab):
    path = lab.bam("long", name="a.cram", mode="wc")
    write_fasta(lab.fasta, {"chr1": CHR1[::-1]})
    return [path], "ref.fa"


def other_bases(lab):
    write_fasta(lab.fasta, {"chr1": CHR1[1:] + "A"})
    return [lab.bam("long")], "another genome"


def unaligned(lab):
    return [lab.fasta], "unaligned"


@pytest.mark.parametrize(
    "make",
    [
        truncated,
        zero_bytes,
        sorted_by_name,
        other_contig_names,
        other_contig_lengths,
        cram_of_another_reference,
        other_bases,
        unaligned,
    ],
)
def test_a_wrong_file_gets_one_line_and_no_output(lab, capfd, make):
    files, cause = make(lab)
    capfd.readouterr()
    assert lab.status(*files, "-q") == 1
    [line] = capfd.readouterr().err.splitlines()
    assert files[0].name in line
    assert cause in line
    assert not (lab.folder / "calls.vcf").exists()
