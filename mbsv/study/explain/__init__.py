"""Why a call has its probability, and why there is none at a locus."""

from mbsv.study.explain.absence import why_not
from mbsv.study.explain.reasons import why

__all__ = ["why", "why_not"]
