"""Stated probabilities and intervals, against the other reads and against the truth."""

import numpy as np
import pandas as pd
import pysam
import pytest
from pytest import approx
from support.bams import random_dna
from support.samples import Sample, edited, records

from mbsv import Analysis, InputError
from mbsv.cli.main import main
from mbsv.io.alignments import ReadShare
from mbsv.io.bam_records import hash_name
from mbsv.study import check_calibration
from mbsv.study.calibration import share_true
from mbsv.study.simulation import random_genome

STARTS = range(10_000, 410_000, 10_000)


def sample_in(folder, seed):
    """Deletions and insertions by turns, with an end of each deletion like the other."""
    genome = random_genome([420_000], seed=seed, repeats=False)
    bases, edits = genome.contigs["chr1"], []
    for number, start in enumerate(STARTS):
        if number % 2:
            edits.append((start, [random_dna(200, 900 + number).encode()], start))
        else:
            bases[start + 290 : start + 300 + number] = bases[start - 10 : start + number]
            edits.append((start, [], start + 300))
    return Sample(folder, genome, edited(genome), edited(genome, *edits), seed=seed)


@pytest.fixture(scope="module")
def reads(tmp_path_factory):
    sample = sample_in(tmp_path_factory.mktemp("calibration"), 0)
    return sample.sequence("ont", depth=24), sample.reference


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_the_share_of_true_calls_is_found_from_weak_verdicts(share):
    rng = np.random.default_rng(0)
    is_true = rng.random(3000) < share
    measured = rng.normal(np.where(is_true, 1, -1))
    found, least, most = share_true(np.exp(2 * measured))
    assert found == approx(share, abs=0.03)
    assert least < found < most < least + 0.08


def test_verdicts_that_say_nothing_leave_the_share_open():
    assert share_true(np.ones(50))[1:] == (0, 1)


def test_the_parts_hold_each_read_once():
    read_ids = np.random.default_rng(0).integers(2**63, size=9000).astype(np.uint64)
    parts = np.array([ReadShare(n / 3, 1 / 3).holds(read_ids) for n in range(3)])
    assert (parts.sum(axis=0) == 1).all()
    assert parts.mean(axis=1) == approx(1 / 3, abs=0.02)
    assert (ReadShare(2 / 3, 2 / 3).holds(read_ids) == ~parts[1]).all()


def test_other_reads_confirm_sure_calls(reads):
    bam, reference = reads
    table = check_calibration(Analysis(bam, reference=reference), parts=3)
    sure = table.iloc[-1]
    assert sure.num_calls > 2 * len(STARTS)
    assert min(sure.probability, sure.share_true) > 0.98
    assert ((table.least <= table.share_true) & (table.share_true <= table.most)).all()


def test_other_reads_do_not_confirm_what_one_part_alone_has(tmp_path):
    sample = sample_in(tmp_path, 0)
    plain = Sample(tmp_path, sample.genome, edited(sample.genome), edited(sample.genome))
    names = np.array([f"r{number}" for number in range(20_000)])
    is_first = ReadShare(0, 0.5).holds(np.array([hash_name(each) for each in names], np.uint64))
    bams = [
        own.sequence("ont", depth=12, name=names[wanted].item)
        for own, wanted in ((sample, is_first), (plain, ~is_first))
    ]
    pysam.merge("-o", str(tmp_path / "both.bam"), *map(str, bams))
    analysis = Analysis(tmp_path / "both.bam", reference=sample.reference)
    sure = check_calibration(analysis, parts=2).iloc[-1]
    assert sure.num_calls > len(STARTS) / 2
    assert sure.most < 0.2


def test_the_command_writes_a_table_by_type(reads, tmp_path):
    bam, reference = reads
    words = bam, "-r", reference, "--parts", 2, "--by-type", "-o", tmp_path / "table.tsv"
    assert main(["calibrate", *map(str, words)]) == 0
    table = pd.read_csv(tmp_path / "table.tsv", sep="\t")
    sure = table[table.probability > 0.99].set_index("type")
    assert sure.num_calls[["DEL", "INS"]].tolist() == approx([len(STARTS)] * 2, abs=4)


def test_a_study_that_cannot_be_made_says_why(reads):
    with pytest.raises(InputError, match="from 2 to 100"):
        check_calibration(Analysis(reads[0]), parts=1)
    with pytest.raises(InputError, match="diploid model"):
        check_calibration(Analysis(reads[0], model="paper"))


@pytest.mark.parametrize(("preset", "depth"), [("clr", 10), ("ont", 10), ("paired", 30)])
def test_an_interval_holds_the_true_position(tmp_path, seed, preset, depth):
    calls = records(sample_in(tmp_path, seed).call(preset, depth=depth), tmp_path)
    calls = [each for each in calls if "PASS" in each.filter]
    bounds = np.array([np.add(each.pos, each.info.get("CIPOS", (0, 0))) for each in calls])
    truth = bounds.mean(axis=1).round(-4)
    assert len(calls) >= 0.9 * len(STARTS)
    assert ((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])).mean() >= 0.85
    assert np.median(np.diff(bounds)) < 60
