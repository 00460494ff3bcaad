"""Public reads with their reference, against the variants that their sources list."""

import pytest
from pytest import approx
from support.samples import passing

from mbsv import Analysis


def near(position, slack=50):
    return approx(position, abs=slack)


def about(size, share=0.1):
    return approx(size, rel=share)


@pytest.fixture(scope="module")
def cases(test_data, unavailable):
    if not (test_data / "cases").is_dir():
        unavailable(f"no cases in {test_data}; set MBSV_TEST_DATA")
    return test_data / "cases"


def test_hifi_reads_of_hg002(cases):
    folder = cases / "real_hg002_hifi"
    calls = passing(Analysis(folder / "reads.bam", reference=folder / "ref.fa.gz"))
    assert ("DEL", near(13_967_694), about(121), "0/1") in calls
    assert ("INS", near(14_015_600), about(123), "0/1") in calls
    assert ("DEL", near(14_044_603, 250), about(60, 0.15), "0/1") in calls
    assert len(calls) <= 4


def test_read_pairs_of_na12878(cases, test_data):
    reference = cases / "real_na12878_pairs" / "ref.fa.gz"
    calls = passing(Analysis(test_data / "real" / "na12878-illumina.bam", reference=reference))
    assert ("DEL", near(115_928_719), about(3154), "0/1") in calls
    assert ("DUP", near(101_055_319), about(12_472), "0/1") in calls
    assert len(calls) <= 3


def test_slices_of_early_nanopore_reads(cases):
    calls = passing(Analysis(cases / "real_nanopore_r9" / "reads.bam"))
    assert ("DEL", near(115_928_719), about(3157), "0/1") in calls
    assert ("DUP", near(101_055_319, 150), about(12_472), "0/1") in calls
    assert len(calls) <= 4


def test_an_inversion_in_reads_aligned_by_ngmlr(cases):
    analysis = Analysis(cases / "real_pacbio_inversion" / "reads.bam")
    assert passing(analysis, ("type", "start", "size")) == [("INV", near(27_374_158), about(542))]


def test_read_pairs_whose_bases_were_stripped(cases):
    calls = passing(Analysis(cases / "real_pairs_without_bases" / "reads.bam"))
    assert ("DEL", near(28_661_666), about(51), "0/1") in calls
    assert ("DEL", near(146_842_404), about(144), "1/1") in calls
