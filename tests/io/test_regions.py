"""Typed regions, BED files, and text however it was saved."""

import gzip

import numpy as np
import pytest

from mbsv import InputError
from mbsv.io.regions import format_region, overlaps, parse_region, read_bed
from mbsv.io.text import read_lines, read_text, whole_number
from mbsv.tables import Contigs, Region

CONTIGS = Contigs(("chr1", "chrX", "HLA-A*01:01", "chrM"), (5_000_000, 9000, 500, 99))
BED = "chr1\t100000\t200000\tcentromère\nchrX\t0\t50\ttelomere\n"


@pytest.mark.parametrize(
    ("text", "region"),
    [
        ("chr1:1,000,000-2,000,000", (0, 999_999, 2_000_000)),
        (" chr1 : 1 000 000 \u2013 2e6 ", (0, 999_999, 2_000_000)),
        ("chr1\t1000000\t2000000", (0, 999_999, 2_000_000)),
        ("1:1000000", (0, 999_999, 5_000_000)),
        ("CHRx", (1, 0, 9000)),
        ("x:0..99999", (1, 0, 9000)),
        ("MT", (3, 0, 99)),
        ("HLA-A*01:01", (2, 0, 500)),
        ("HLA-A*01:01:5-6", (2, 4, 6)),
    ],
)
def test_typed_regions(text, region):
    assert parse_region(text, CONTIGS) == region
    assert parse_region(format_region(Region(*region), CONTIGS), CONTIGS) == region


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("chrr1:1-2", "Try 'chr1'"),
        ("", "no contig"),
        ("chr1:9-3", "ends before"),
        ("chr1:1.000-2.000", "unclear"),
        ("chr1:1,5-20", "unclear"),
        ("chrX:10000-20000", "starts past"),
    ],
)
def test_wrong_regions(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_region(text, CONTIGS)


ENCODINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "gzipped UTF-16": lambda text: gzip.compress(text.encode("utf-16")),
}
LAYOUTS = {
    "spaces": BED.replace("\t", "  "),
    "stray spaces": BED.replace("\t", " \t ").replace("\n", " \n\n  "),
    "track": f"browser position chr1:1-2\ntrack name=x\n# comment\n{BED}",
    "title and header": f"Regions to leave out\nchrom\tstart\tend\n{BED}",
    "case": BED.upper(),
    "no chr": BED.replace("chr", ""),
    "commas": BED.replace("\t", ","),
    "from R": BED.replace("100000", "1e+05").replace("chr1", '"chr1"'),
    "thousands": BED.replace("200000", "200,000"),
    "unknown contig": f"{BED}chrUn\t1\t2\n",
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_however_saved(tmp_path, encoding):
    (tmp_path / "a").write_bytes(ENCODINGS[encoding](BED))
    assert read_text(tmp_path / "a") == BED


@pytest.mark.parametrize("layout", LAYOUTS)
def test_bed_however_laid_out(tmp_path, layout):
    (tmp_path / "a.bed").write_text(LAYOUTS[layout])
    assert read_bed(tmp_path / "a.bed", CONTIGS) == [(0, 100_000, 200_000), (1, 0, 50)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"chr1\t5\n", "line 1: .* not BED"),
        (b"chr1\tfive\t9\nchr1\t1\t2\n", "line 1: .* not BED"),
        (b"chr1\t1\t2\n\nand more\n", "line 3: .* not BED"),
        (b"chr1\t9\t5\n", "line 1: 9 to 5"),
        (b"NC_1\t1\t5\n", "names no contig"),
        (b"PK\3\4\0\0\0\0 a spreadsheet", "not a text file"),
        (gzip.compress(BED.encode())[:-9], "truncated gzip"),
    ],
)
def test_wrong_bed(tmp_path, content, cause):
    (tmp_path / "a.bed").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.bed.*{cause}"):
        read_bed(tmp_path / "a.bed", CONTIGS)


def test_lines_keep_their_numbers(tmp_path):
    (tmp_path / "a").write_text('# note\n\n a b\t"c" \n')
    assert [(line.number, line.fields()) for line in read_lines(tmp_path / "a")] == [
        (3, ["a b", "c"])
    ]


@pytest.mark.parametrize("text", ["1.5", "1,00", "1.000", "nan", "1e400", "", "9" * 30])
def test_doubtful_numbers_are_not_guessed(text):
    assert whole_number(text) is None


@pytest.mark.parametrize("seed", range(10))
def test_overlaps_matches_brute_force(seed):
    random = np.random.default_rng(seed)

    def stretches(count):
        start = random.integers(60, size=count)
        return random.integers(2, size=count), start, start + random.integers(15, size=count)

    regions, queries = list(map(Region, *stretches(seed))), stretches(100)
    covered = {(r.contig, at) for r in regions for at in range(r.start, r.end)}
    assert overlaps(regions, *queries).tolist() == [
        any((contig, at) in covered for at in range(start, max(end, start + 1)))
        for contig, start, end in zip(*queries, strict=True)
    ]
