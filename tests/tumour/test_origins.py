"""Somatic, inherited or an artefact, and at what fraction: from reads whose truth is plain."""

import numpy as np
import pytest
from support.cells import by_site, site, write_cells

from mbsv import Analysis
from mbsv.study import why, why_not

CLONAL, SUBCLONAL, HETEROZYGOUS, HOMOZYGOUS, LOST, NOISY = map(site, range(6))
TUMOUR = {CLONAL: 0.35, SUBCLONAL: 0.12, HETEROZYGOUS: 0.5, HOMOZYGOUS: 1, NOISY: 0.08}
NORMAL = {HETEROZYGOUS: 0.5, HOMOZYGOUS: 1, LOST: 0.5, NOISY: 0.08}


@pytest.fixture(scope="module")
def bams(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    return [
        write_cells(folder / f"{name}.bam", fractions, depth=100, num_sites=8, seed=seed)
        for seed, (name, fractions) in enumerate({"tumour": TUMOUR, "normal": NORMAL}.items())
    ]


@pytest.fixture(scope="module")
def pair(bams):
    return Analysis(bams[0], normal=bams[1])


def somatic(analysis):
    return set(by_site(analysis).query("somatic and filter == 'PASS'").index)


def test_each_allele_has_its_origin(pair):
    calls = by_site(pair).query("filter == 'PASS'")
    assert dict(zip(calls.index, calls.normal_genotype, strict=True)) == {
        **{CLONAL: "0/0", SUBCLONAL: "0/0"},
        **{HETEROZYGOUS: "0/1", HOMOZYGOUS: "1/1", LOST: "0/1"},
    }
    assert somatic(pair) == {CLONAL, SUBCLONAL}
    assert calls.fraction[LOST] == 0
    np.testing.assert_allclose(calls.p_somatic + calls.p_germline, calls.probability)


def test_a_mosaic_needs_its_flag(bams):
    assert SUBCLONAL not in by_site(Analysis(bams[0])).query("filter == 'PASS'").index
    mosaic = Analysis(bams[0], mosaic=True)
    assert SUBCLONAL in somatic(mosaic)
    assert not somatic(mosaic) & {HETEROZYGOUS, HOMOZYGOUS}


def test_the_least_fraction_follows_the_depth_unless_it_is_given(bams, tmp_path):
    shallow = write_cells(tmp_path / "shallow.bam", TUMOUR, depth=25, num_sites=8)
    deep, low = (Analysis(each, mosaic=True).stages.least_fraction for each in (bams[0], shallow))
    assert deep == pytest.approx(0.02, rel=0.3)
    assert low == pytest.approx(4 * deep, rel=0.2)
    assert somatic(Analysis(bams[0], normal=bams[1], min_fraction=0.25)) == {CLONAL}


def test_the_parameters_bear_on_a_subclone(pair):
    usual = by_site(pair).probability[SUBCLONAL]
    for settings in ({"k": 20}, {"p_err": 0.5}):
        assert by_site(pair.replace(**settings)).probability.get(SUBCLONAL, 0) < usual - 0.1
    # If a whole allele gives half as many reads, the same reads mean more cells.
    halved = by_site(pair.replace(lambda_d=pair.libraries.lambda_d[0] / 2)).fraction[SUBCLONAL]
    assert halved == pytest.approx(1.8 * by_site(pair).fraction[SUBCLONAL], rel=0.15)


def test_a_little_tumour_in_the_normal_erases_no_call(tmp_path):
    fractions = {site(n): 0.4 for n in range(20)}
    tumour = write_cells(tmp_path / "tumour.bam", fractions, depth=50)
    tainted = {place: 0.15 * share for place, share in fractions.items()}
    normal = write_cells(tmp_path / "normal.bam", tainted, depth=50, seed=1)
    analysis = Analysis(tumour, normal=normal)
    assert somatic(analysis) == set(fractions)
    assert analysis.stages.contamination == pytest.approx(0.15, abs=0.05)


def _tags(_, haplotype):
    return {"HP": 1 + int(haplotype), "PS": 1}


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ({}, {"may_show": lambda strand, _: strand}),
        ({"may_show": lambda _, haplotype: haplotype, "tags": _tags}, {"tags": _tags}),
    ],
    ids=["one strand", "both haplotypes"],
)
def test_an_artefacts_reads_look_unlike_a_subclones(tmp_path, true, false):
    def analysis(name, how):
        share = 0.1 * (1 + ("may_show" in how))
        bam = write_cells(tmp_path / f"{name}.bam", {site(0): share}, depth=120, num_sites=4, **how)
        return Analysis(bam, mosaic=True)

    subclone, artefact = analysis("true", true), analysis("false", false)
    assert somatic(subclone) == {site(0)}
    assert not somatic(artefact)
    assert "likelier for an artefact" in str(why_not(artefact, f"chr1:{site(0)}"))


def test_known_variants_are_a_panel_of_normals(bams, tmp_path):
    panel = tmp_path / "panel.vcf"
    panel.write_text(
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
        f"chr1\t{NOISY}\t.\tN\t<DEL>\t.\tPASS\tEND={NOISY + 100};AF=0.1\n"
    )
    alone = Analysis(bams[0], mosaic=True)
    assert {SUBCLONAL, NOISY} <= somatic(alone)
    alone.save(tmp_path / "alone.mbsv")
    for analysis in (alone, Analysis.load(tmp_path / "alone.mbsv")):
        assert somatic(analysis.annotated(known=panel)) == somatic(alone) - {NOISY}


def test_intervals_hold_the_fraction_nine_times_in_ten(tmp_path):
    fractions = dict(zip(map(site, range(400)), np.linspace(0.15, 0.9, 400), strict=True))
    tumour = write_cells(tmp_path / "tumour.bam", fractions, depth=50)
    normal = write_cells(tmp_path / "normal.bam", {}, depth=15, num_sites=400)
    calls = by_site(Analysis(tumour, normal=normal)).query("somatic")
    truth = calls.index.map(fractions)
    assert len(calls) > 390
    assert 0.85 <= ((calls.fraction_low <= truth) & (truth <= calls.fraction_high)).mean() <= 0.95


def test_why_tells_both_samples_reads(pair):
    calls, row = pair.stages.calls, list(pair.calls.start).index(SUBCLONAL)
    (against, support), (normal, _) = calls.allele_depth[row]
    text = why(pair, calls.name.text(row))
    assert text.startswith(
        f"The tumour has {support} reads for it and {against} against, "
        f"and the normal 0 reads for it and {normal} against"
    )
    assert "somatic with probability >0.999" in text
    assert f"allele fraction is {calls.fraction[row, 0, 0]:.0%}" in text
    assert "inherited with >0.999" in why(pair, by_site(pair).id[HETEROZYGOUS])
    last = why_not(pair, f"chr1:{NOISY}").steps[-1]
    assert not last.passed
    assert "an artefact that recurs here with 0.9" in last.detail.replace(">", "")


def test_a_stranger_given_as_the_normal_is_noticed(tmp_path, caplog):
    own, other = ({site(n): 1.0 for n in range(first, 20, 2)} for first in (0, 1))
    tumour = write_cells(tmp_path / "tumour.bam", own, depth=20, num_sites=20)
    for name, fractions in (("own", own), ("other", other)):
        normal = write_cells(tmp_path / f"{name}.bam", fractions, depth=20, num_sites=20, seed=1)
        assert len(Analysis(tumour, normal=normal).calls)
        assert ("swapped" in caplog.text) == (name == "other")


def test_two_quiet_samples_give_no_call_and_no_purity(tmp_path):
    tumour, normal = (
        write_cells(tmp_path / f"{seed}.bam", {}, depth=20, num_sites=30, seed=seed)
        for seed in (0, 1)
    )
    analysis = Analysis(tumour, normal=normal)
    assert analysis.calls.empty
    assert analysis.purities.empty
    assert set(analysis.segments.copy_number) == {2}
    analysis.write_vcf(tmp_path / "calls.vcf")
    assert (tmp_path / "calls.vcf").read_text().endswith("FORMAT\ttumour\tnormal\n")
