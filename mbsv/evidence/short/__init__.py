"""Evidence from short reads: pairs, splits, clips, hidden splits, insert sizes and depth."""

from mbsv.evidence.short.observing import observe
from mbsv.evidence.short.scanning import scan

__all__ = ["observe", "scan"]
