"""The demo's tumour, through the command line, files and studies."""

from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest

from mbsv import Analysis, Cohort, InputError, study
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.ui.listing import Listing, calls_of
from mbsv.ui.report import report_html

DATA = demo_folder() / "tumour"
TUMOUR, NORMAL, REFERENCE, TRUTH = (
    str(DATA / name)
    for name in ("tumour.paired.bam", "normal.paired.bam", "reference.fa", "truth.vcf")
)


@pytest.fixture(scope="module")
def tumour():
    return Analysis.demo(tumour=True)


def records(path):
    return [line for line in path.read_text().splitlines() if not line.startswith("#")]


def test_the_command_writes_both_samples_and_says_what_it_learnt(tumour, tmp_path, capfd):
    vcf, bed = tmp_path / "calls.vcf", tmp_path / "segments.bed"
    words = ["call", TUMOUR, "--normal", NORMAL, "-r", REFERENCE, "--snps", DATA / "snps.vcf"]
    words += ["-t", 2, "--workdir", tmp_path / "work", "-o", vcf, "--segments", bed]
    assert main(list(map(str, [*words, "--bedpe", tmp_path / "calls.bedpe"]))) == 0
    log = capfd.readouterr().err
    assert "fractions were sought down to" in log
    assert "The tumour has purity 0.6" in log
    tumour.write_vcf(tmp_path / "python.vcf")
    assert records(vcf) == records(tmp_path / "python.vcf")
    assert bed.read_text().split("\n")[0].endswith("\tminor_copy_number")
    with pysam.VariantFile(str(vcf)) as file:
        assert list(file.header.samples) == ["tumour", "normal"]
        header = {each.key: each.value for each in file.header.records}
        somatic = [each for each in file if each.info.get("SOMATIC")]
    assert float(header["purity"]) == pytest.approx(0.6, abs=0.08)
    assert float(header["ploidy"]) == pytest.approx(2.3, abs=0.1)
    assert len(somatic) > 10
    for record in somatic:
        own, normal = record.samples.values()
        assert own["AF_CI"][0] <= own["AF"][0] <= own["AF_CI"][1]
        assert (normal["GT"], record.info["P_SOMATIC"] > 0.5) == ((0, 0), True)


def test_its_calls_are_true_and_grouped(tumour):
    scores = study.evaluate(tumour, TRUTH)
    assert list(scores.samples["sample"]) == ["tumour", "normal"]
    assert scores.precision == 1
    assert scores.recall > 0.7
    calls = tumour.calls.query("event_class != ''")
    assert calls.groupby("event_class").event.agg(["size", "nunique"]).T.to_dict("list") == {
        "amplicon": [1, 1],
        "fold_back": [2, 1],
        "reciprocal_translocation": [2, 1],
    }


def test_its_segments_have_both_copy_numbers(tumour):
    found = tumour.segments
    truth = pd.read_csv(DATA / "segments.bed", sep="\t").query("end - start >= 8000")
    assert (2, 0) in set(zip(truth.copy_number, truth.minor_copy_number, strict=True))
    for contig, start, end, copies, minor in truth.itertuples(index=False):
        middle = (start + end) // 2
        (own,) = found.query(f"contig == '{contig}' and start <= {middle} < end").itertuples()
        assert (own.copy_number, own.minor_copy_number) == pytest.approx((copies, minor), abs=0.15)


def test_a_saved_tumour_gives_the_same_records_and_takes_a_purity(tumour, tmp_path):
    tumour.save(tmp_path / "run.mbsv")
    loaded = Analysis.load(tmp_path / "run.mbsv")
    for name, analysis in (("fresh", tumour), ("loaded", loaded)):
        analysis.write_vcf(tmp_path / f"{name}.vcf")
    assert (tmp_path / "fresh.vcf").read_text() == (tmp_path / "loaded.vcf").read_text()
    pd.testing.assert_frame_equal(loaded.segments, tumour.segments)
    pure = loaded.replace(purity=1, tumour_ploidy=2.2)
    assert list(pure.purities.purity) == [1]
    assert pure.calls.query("somatic").cell_fraction.median() < 0.7
    assert loaded.calls.query("somatic").cell_fraction.median() > 0.8
    with pytest.raises(InputError, match="tumour or a mosaic"):
        _ = Cohort(tmp_path / "run.mbsv", reference=REFERENCE).calls


def test_a_tumour_saved_in_format_2_opens(tmp_path):
    """The demo's. Never regenerate it: add another when the format changes."""
    saved = Path(__file__).parents[1] / "io/samples/version-2-tumour.mbsv"
    Analysis.load(saved).write_vcf(tmp_path / "calls.vcf")
    ours, theirs = records(tmp_path / "calls.vcf"), records(saved.with_suffix(".records.tsv"))
    assert [each.split("\t")[:5] for each in ours] == [each.split("\t")[:5] for each in theirs]
    assert [";SOMATIC" in each for each in ours] == [";SOMATIC" in each for each in theirs]
    assert 0 in set(Analysis.load(saved).segments.minor_copy_number)


def test_studies_and_the_report_take_a_tumour(tumour):
    swept = study.sweep(tumour, {"k": [1, 10], "p_err": ["1x", "10x"], "p_seq": ["1x", "2x"]})
    subclonal = tumour.calls.query("somatic and fraction < 0.1").id
    assert len(subclonal)
    assert not swept[swept.id.isin(subclonal)].stable.any()
    assert swept.stable.any()
    for call in tumour.calls.itertuples():
        assert "somatic with probability" in study.why(tumour, call.id)
        assert call.id in study.why_not(tumour, f"{call.contig}:{call.start}").calls
    assert "--normal" in report_html(Listing(tumour, calls_of(tumour), {}, {}))


def test_a_region_and_known_sites(tumour):
    whole = tumour.calls.set_index("id")
    part = Analysis.demo(tumour=True, region="chr2:1-20,000").calls.set_index("id")
    assert list(part.index) == list(whole.query("contig == 'chr2' and start < 20_000").index)
    assert part.somatic.all()
    sites = Analysis.demo(tumour=True, sites=TRUTH).calls.query("filter == 'PASS'")
    assert len(sites) >= len(whole)
    assert list(sites.somatic) == list(sites.id.str.startswith("somatic"))


def test_the_normal_alone_has_no_mosaic():
    calls = Analysis(NORMAL, reference=REFERENCE, mosaic=True).calls.query("filter == 'PASS'")
    assert len(calls)
    assert not calls.somatic.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"normal": NORMAL, "mosaic": True}, "sample with no normal"),
        ({"normal": TUMOUR}, "twice"),
        ({"normal": NORMAL, "model": "paper"}, "Use diploid"),
        ({"purity": 0.5}, "Give --normal or --mosaic"),
        ({"normal": NORMAL, "purity": 60}, "from 0.01 to 1"),
        ({"normal": NORMAL, "ploidy": 3}, "tumour_ploidy"),
        ({"normal": NORMAL, "phased": DATA / "snps.vcf", "reference": None}, "Give --reference"),
        ({"normal": NORMAL, "phased": TRUTH}, "no heterozygous PASS SNP"),
    ],
)
def test_wrong_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        _ = Analysis(TUMOUR, **{"reference": REFERENCE} | options).calls


def test_a_cohort_has_no_purity():
    with pytest.raises(InputError, match="a cohort has none"):
        Cohort.demo(purity=0.5)


def test_a_simulated_tumour_has_the_depth_of_its_segments(tmp_path):
    made = study.simulate(tmp_path, "paired:8", genome_size=200_000, purity=0.8, seed=3)
    truth = pd.read_csv(made.segments, sep="\t").query("end - start >= 6000")
    assert {1, 1.6, 3, 10} <= set(truth.copy_number)
    for sample, expected in (("tumour", 0.4 * truth.copy_number + 0.2), ("normal", 1)):
        with pysam.AlignmentFile(str(made.alignments[f"{sample}.paired"])) as bam:
            counts = [bam.count(*row[:3], read_callback="all") for row in truth.to_numpy()]
        depth = 150 * np.array(counts) / (truth.end - truth.start) / expected
        assert depth.to_numpy() == pytest.approx(depth.median(), rel=0.3)
    with pytest.raises(InputError, match="one diploid person"):
        study.simulate(tmp_path, purity=0.5, pedigree="trio")
