"""Which somatic junctions make one event."""

import numpy as np
import pytest

from mbsv.calls.rearrangements import with_rearrangements
from mbsv.tables import Allele, Alleles, Calls, CopyNumbers
from mbsv.tables import Orientation as Way
from mbsv.tables.allele import as_junctions

MB = 1_000_000
LONE = Allele(2, 3, Way.LEFT_RIGHT, 9 * MB, 9 * MB)
EVENTS = {
    "reciprocal_translocation": [
        Allele(0, 1, Way.LEFT_RIGHT, MB, 2 * MB + 30),
        Allele(0, 1, Way.RIGHT_LEFT, MB + 10, 2 * MB),
    ],
    "templated_insertion": [
        Allele(0, 1, Way.LEFT_RIGHT, MB, 2 * MB),
        Allele(0, 1, Way.RIGHT_LEFT, MB + 10, 2 * MB + 700),
    ],
    "fold_back": [Allele(0, 0, Way.LEFT_LEFT, MB, MB + 900)],
    "cluster": [Allele(0, n, Way.LEFT_RIGHT, MB + n * 20_000, n * MB) for n in (1, 2, 3)],
    "amplicon": [
        Allele(1, 1, Way.LEFT_RIGHT, 6 * MB, 5 * MB),
        Allele(1, 2, Way.LEFT_LEFT, 6 * MB + 200, MB),
    ],
}
COPIES = CopyNumbers(
    contig=[1, 1, 1],
    start=[0, 5 * MB, 6 * MB],
    end=[5 * MB, 6 * MB, 9 * MB],
    copies=[2, 12, 2],
    ratio=[1, 6, 1],
)


def events_of(alleles, somatic=1.0):
    ones = np.ones(len(alleles))
    table = Alleles(
        locus=range(len(alleles)),
        type=[each.type for each in alleles],
        junction=as_junctions(alleles),
        x_range=[(each.x, each.x) for each in alleles],
        y_range=[(each.y, each.y) for each in alleles],
    )
    calls = Calls(
        name=[f"BND_{n}" for n in range(len(alleles))],
        allele=table,
        probability=ones,
        quality=ones,
        somatic=somatic * ones,
        support=[[1]] * len(alleles),
    )
    calls = with_rearrangements(calls, COPIES, 2, 3000 * MB)
    return list(zip(calls.event.tolist(), calls.event_class.tolist(), strict=True))


@pytest.mark.parametrize("kind", EVENTS)
def test_junctions_that_belong_together_share_an_event(kind):
    assert events_of([*EVENTS[kind], LONE]) == [("EVT_0", kind)] * len(EVENTS[kind]) + [("", "")]
    assert set(events_of(EVENTS[kind], somatic=0)) == {("", "")}


def test_two_junctions_that_merely_lie_near_are_no_event():
    assert set(events_of(EVENTS["cluster"][:2])) == {("", "")}
