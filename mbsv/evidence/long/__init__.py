"""Long reads and strobes."""

from mbsv.evidence.long.observe import observe
from mbsv.evidence.long.scan import scan

__all__ = ["observe", "scan"]
