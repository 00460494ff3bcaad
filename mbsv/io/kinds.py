"""What kind of file this is, by its content."""

import gzip
import re
import zlib
from contextlib import suppress
from enum import Enum, auto
from itertools import islice
from pathlib import Path

from mbsv.errors import InputError
from mbsv.io import bam, m5
from mbsv.io.bgzf import GZIP_MAGIC
from mbsv.io.saved import is_saved
from mbsv.io.text import Line, read_lines, whole_number

_NUM_LINES = 5
"""The last of so many is past any title."""


class Kind(Enum):
    ALIGNMENTS = auto()
    SAVED = auto()
    FASTA = auto()
    VCF = auto()
    GENES = auto()
    BED = auto()
    PEDIGREE = auto()
    CLUSTERS = auto()
    ASSIGNMENTS = auto()
    EXPERIMENTS = auto()
    UNKNOWN = auto()


ORIGINAL = (Kind.CLUSTERS, Kind.ASSIGNMENTS, Kind.EXPERIMENTS)
"""The input files of the original MultiBreak-SV program."""


def kind_of(path: Path) -> Kind:
    """A guess from its first lines. The reader of that kind has the last word."""
    with suppress(InputError, OSError, EOFError, zlib.error):
        if is_saved(path):
            return Kind.SAVED
        with path.open("rb") as file:
            head = (
                gzip.GzipFile(fileobj=file).read(4)
                if file.peek(2)[:2] == GZIP_MAGIC
                else file.read(4)
            )
        if head in (b"CRAM", bam.MAGIC):
            return Kind.ALIGNMENTS
        first = next(read_lines(path, comments=()), Line("", 0, "")).text
        if first.startswith(">"):
            return Kind.FASTA
        if first.lower().startswith(("##fileformat=vcf", "#chrom\tpos")):
            return Kind.VCF
        if re.match(r"@[A-Z]{2}\t", first):
            return Kind.ALIGNMENTS
        for line in list(islice(read_lines(path), _NUM_LINES))[-1:]:
            return Kind.ALIGNMENTS if m5.is_m5(line) else _kind_of_table(line, path)
    return Kind.UNKNOWN


def _kind_of_table(line: Line, path: Path) -> Kind:
    fields = line._replace(text=re.sub(r", +", ",", line.text)).fields()
    shape = "".join("n" if whole_number(each) is not None else _form(each) for each in fields)
    if path.suffix.lower() in (".ped", ".fam"):
        return Kind.PEDIGREE
    shapes = {
        Kind.GENES: ".ttnn.t..+",
        Kind.CLUSTERS: "tn[nf]t[tf]...+",
        Kind.ASSIGNMENTS: ".[tf]nn.",
        Kind.EXPERIMENTS: ".f[nf]",
        Kind.BED: ".nn.*",
        Kind.PEDIGREE: "....n.+",
    }
    return next((kind for kind, each in shapes.items() if re.fullmatch(each, shape)), Kind.UNKNOWN)


def _form(field: str) -> str:
    """A fraction, or text."""
    return "f" if re.fullmatch(r"-?\d*[.,]?\d+(e-?\d+)?", field.lower()) else "t"
