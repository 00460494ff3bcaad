"""Why a call has its probability, and why there is none at a locus."""

from mbsv.explain.absence import why_not
from mbsv.explain.presence import why

__all__ = ["why", "why_not"]
