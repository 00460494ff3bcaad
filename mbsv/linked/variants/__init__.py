"""Large structural variants from barcodes (Long Ranger, section 3)."""

from mbsv.linked.variants.observing import observe
from mbsv.linked.variants.scanning import scan

__all__ = ["observe", "scan"]
