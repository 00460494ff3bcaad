"""The input files of the original MultiBreak-SV program."""

from mbsv.io.multibreak.matches import read_matches
from mbsv.io.multibreak.reading import read_original
from mbsv.io.multibreak.writing import write_original

__all__ = ["read_matches", "read_original", "write_original"]
