"""A replacement as two records: the bases that it lost, and those that took their place."""

import numpy as np

from mbsv.candidates.ids import named
from mbsv.tables import Alleles, Calls, Contigs, Flags, Texts, VariantType

REPLACEMENT = "replacement"


def are_split(alleles: Alleles) -> Flags:
    """Not if their bases are unknown: those inside a noisy read merely failed to align."""
    is_known: Flags = alleles.junction.inserted.lengths == alleles.junction.num_inserted
    return alleles.is_replacement & is_known


def split_replacements(calls: Calls, contigs: Contigs) -> Calls:
    """One record would have to state the net change, which says little and may be nothing."""
    is_split = are_split(calls.allele)
    if not is_split.any():
        return calls
    whole = calls.take(is_split)
    allele, junction = whole.allele, whole.allele.junction
    whole = whole.replace(
        event=Texts.of(f"REP_{name.partition('_')[2]}" for name in whole.name.tolist()),
        event_class=Texts.of([REPLACEMENT] * len(whole)),
    )
    lost = allele.replace(
        type=np.full(len(whole), VariantType.DEL),
        junction=junction.replace(num_inserted=None, inserted=None),
        motif=None,
        source=None,
    )
    gained = allele.replace(
        type=np.full(len(whole), VariantType.INS),
        junction=junction.replace(y=junction.x),
        y_range=allele.x_range,
    )
    lost = named(lost, contigs, calls.name.tolist())
    gained = named(gained, contigs, calls.name.tolist())
    parts = (
        calls.take(~is_split),
        whole.replace(name=gained.name, allele=gained),
        whole.replace(name=lost.name, allele=lost, replaced_by=junction.inserted),
    )
    return Calls.concatenate(parts).in_order()
