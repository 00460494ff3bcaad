"""A read's other alignments, from SA and XA tags and from BLASR's .m5."""

import gzip

import pytest
from support.bams import random_dna, read, reverse_complement, split, write_bam

from mbsv import InputError
from mbsv.io.alignments import Alignments
from mbsv.io.batch import REVERSE, SECONDARY, SUPPLEMENTARY
from mbsv.io.tags import listed_alignments
from mbsv.tables import Region

GENOME = {"chr1": random_dna(5000), "HLA-A*01:01": random_dna(500, 1)}
PLACE = ("contig", "start", "end", "left_clip", "right_clip", "read_length", "mapq")


def fetch(path):
    return Alignments.open(path).fetch(Region(0, 0, 5000))


def rows(table, columns=PLACE):
    return list(zip(*(getattr(table, name).tolist() for name in columns), strict=True))


def test_sa_tags_describe_the_other_records(tmp_path):
    reads = split("a", (0, 300), (1000, 1200, "-"), (2000, 2050), hard=True)
    batch = fetch(write_bam(tmp_path / "a.bam", reads, GENOME))
    listed, skipped = listed_alignments(batch, "SA", batch.start > 0)
    assert listed.row.tolist() == [1, 1, 2, 2]
    assert rows(listed) == rows(batch.take([0, 2, 0, 1]))
    assert listed.reverse.tolist() == [False, False, False, True]
    assert not skipped


def test_xa_tags_and_abbreviated_cigars(tmp_path):
    tags = {
        "XA": "HLA-A*01:01,-11,5S90M2I3M,4;chr1,+1,100M,0",
        "SA": "chr1,901,+,9H50M30D41S,7,33;",
    }
    batch = fetch(write_bam(tmp_path / "a.bam", [read("a", 0, "100M", **tags)], GENOME))
    columns = (*PLACE, "reverse", "edit_distance")
    assert rows(listed_alignments(batch, "XA")[0], columns) == [
        (1, 10, 103, 5, 0, 100, 0, True, 4),
        (0, 0, 100, 0, 0, 100, 0, False, 0),
    ]
    assert rows(listed_alignments(batch, "SA")[0], columns) == [
        (0, 900, 980, 9, 41, 100, 7, False, 33)
    ]


def test_malformed_entries_are_skipped_and_counted(tmp_path):
    wrong = ["chr1", "chr1,", "chr1,5", "chr9,5,+,9M,1,0", "chr1,0,+,9M,1,0", "chr1,5,?,9M,1,0",
             "chr1,5,+,*,1,0", "chr1,5,+,9Q,1,0", "chr1,5,+,9S,1,0", "chr1,5,+,9M", "chr1,5,+,9",
             "chr1,9999,+,9M,1,0", f"chr1,{10**30},+,9M,1,0"]  # fmt: skip
    record = read("a", 0, "9M", SA=";".join([*wrong, "chr1,5,+,9M,1,0"]))
    listed, skipped = listed_alignments(
        fetch(write_bam(tmp_path / "a.bam", [record], GENOME)), "SA"
    )
    assert listed.start.tolist() == [4]
    assert skipped == {"malformed SA entries": len(wrong)}


def m5_line(name, read_start, start, query, target, strand="+", score=-500, read_length=200):
    """`query` and `target` are given in the contig's orientation."""
    read_end, end = read_start + len(query.replace("-", "")), start + len(target.replace("-", ""))
    if strand == "-":
        query, target = reverse_complement(query), reverse_complement(target)
    pattern = "".join("|" if a == b else "*" for a, b in zip(query, target, strict=True))
    return (
        f"{name} {read_length} {read_start} {read_end} +  chr1 5000 {start} {end} {strand} "
        f"{score} 0 0 0 0 254 {query} {pattern} {target}\n"
    )


def m5_text(name="a/0_200", shift=0):
    bases = GENOME["chr1"]
    gapped = bases[900:920] + "---" + bases[923:950] + "TT" + bases[950:961]
    return (
        m5_line(name, shift + 10, 3000, bases[100:190], bases[100:190], score=-400)
        + m5_line(name, shift + 10, 100, bases[100:200], bases[100:200])
        + m5_line(name, shift + 110, 900, gapped, bases[900:950] + "--" + bases[950:961], "-", -200)
    )


@pytest.mark.parametrize(
    "content",
    [
        m5_text().encode(),
        m5_text("movie/7/5000_5200", shift=5000).encode(),
        gzip.compress(
            f"qName qLength qStart\n\n{m5_text()}".replace("\n", "\r\n").encode("utf-16")
        ),
    ],
    ids=["plain", "subread", "saved by Windows"],
)
def test_m5_reads_as_its_sam_would(tmp_path, content):
    (tmp_path / "a.m5").write_bytes(content)
    batch, bases = fetch(tmp_path / "a.m5"), GENOME["chr1"]
    assert batch.flag.tolist() == [0, SUPPLEMENTARY | REVERSE, SECONDARY]
    assert rows(batch) == [
        (0, 100, 200, 10, 90, 200, 60),
        (0, 900, 961, 30, 110, 200, 60),
        (0, 3000, 3090, 10, 100, 200, 60),
    ]
    assert (batch.cigar[1] >> 4).tolist() == [30, 20, 3, 27, 2, 11, 110]
    assert (batch.cigar[1] & 15).tolist() == [5, 0, 2, 0, 1, 0, 5]
    assert batch.edit_distance.tolist() == [0, 5, 0]
    second = bases[900:920] + bases[923:950] + "TT" + bases[950:961]
    whole = "N" * 10 + bases[100:200] + reverse_complement(second) + "N" * 30
    assert batch.sequences().tolist()[:2] == [whole, second]
    assert rows(listed_alignments(batch, "SA")[0]) == rows(batch.take([1, 0]))


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("b 200 0 10 +\n", "line 4: .* 19 columns"),
        (m5_line("b", 0, 4999, "ACGT", "ACGT"), "line 4: .* do not fit"),
        (m5_line("b", 0, 0, "ACGT", "ACGT") + m5_text(), "sort -k1,1"),
    ],
)
def test_wrong_m5(tmp_path, extra, cause):
    (tmp_path / "a.m5").write_text(m5_text() + extra)
    with pytest.raises(InputError, match=cause):
        Alignments.open(tmp_path / "a.m5")
