import pytest
from support.samples import Sample, edited

from mbsv import InputError
from mbsv.io.verdicts import Verdict
from mbsv.study.simulation.genome import random_genome
from mbsv.ui.curation import Curation
from mbsv.ui.files import DataRoot
from mbsv.ui.listing import Listing, calls_of
from mbsv.ui.subject import opened


def test_a_verdict_does_not_pass_to_a_call_that_was_reported_beside_its_own(tmp_path):
    genome = random_genome([60_000], repeats=False)
    first, second = edited(genome, (30_000, [], 30_100)), edited(genome, (30_250, [], 30_354))
    both = Sample(tmp_path, genome, first, second).call("paired", depth=20)
    smaller, larger = both.calls.sort_values("size")["id"]
    curation = Curation(tmp_path / "log.jsonl")
    curation.record(both, Verdict(smaller, "", ""), "rejected", "", "me")
    one = both.replace(min_size=102)
    assert one.calls["id"].tolist() == [larger]
    assert list(Curation(curation.path).of(one)) == [smaller]


def test_a_size_with_a_decimal_comma_is_refused(demo):
    def listing(size):
        return Listing(demo, calls_of(demo), {}, {"smallest": size})

    assert "is no size" in listing("1,5 kb").mistake
    assert len(listing("1,500").shown) == len(listing("1.5 kb").shown) > 0


def test_a_saved_analysis_takes_no_region(demo, tmp_path):
    demo.save(tmp_path / "run.mbsv")
    with pytest.raises(InputError, match="Clear the region"):
        opened({"files": ("run.mbsv",), "region": ("chr1",)}, DataRoot(tmp_path), 1)
