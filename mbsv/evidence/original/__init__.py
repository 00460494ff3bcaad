"""The input files of the original MultiBreak-SV program."""

from mbsv.evidence.original.matches import read_matches
from mbsv.evidence.original.reading import read_original
from mbsv.evidence.original.writing import write_original

__all__ = ["read_matches", "read_original", "write_original"]
