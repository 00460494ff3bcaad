"""What holds of any cohort, however its samples are given."""

import json
import logging
import resource
import shutil
import subprocess
import sys

import numpy as np
import pysam
import pytest
from support.bams import random_dna, read, write_bam

from mbsv import Analysis, Cohort, InputError, study
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.joint import members, weighing


def bams_of(made, *numbers):
    return [bam for n in numbers for key, bam in made.alignments.items() if f"sample{n}." in key]


@pytest.fixture(scope="module")
def together(nine):
    return Cohort(nine.alignments.values(), reference=nine.reference)


@pytest.fixture(scope="module")
def eight(nine, tmp_path_factory):
    path = tmp_path_factory.mktemp("eight") / "eight.mbsv"
    Cohort(bams_of(nine, *range(1, 9)), reference=nine.reference).save(path)
    return path


@pytest.fixture
def work(monkeypatch):
    """The samples that were discovered, and the number of loci that each was read for."""
    done = {"discovered": [], "read": {}}
    save, score = members.save_stages, weighing._score

    def saving(path, stages, verdicts):
        done["discovered"].append(stages.sample)
        save(path, stages, verdicts)

    def scoring(own, candidates):
        done["read"][own.sample] = len(candidates.loci)
        return score(own, candidates)

    monkeypatch.setattr(members, "save_stages", saving)
    monkeypatch.setattr(weighing, "_score", scoring)
    return done


@pytest.mark.parametrize(
    "settings", [{}, {"k": 3, "p_err": 0.05}, {"region": "chr1:30,000-150,000"}]
)
def test_a_cohort_of_one_gives_the_records_of_a_call(records_of, settings):
    files = [demo_folder() / "long.bam", demo_folder() / "pairs.bam"]
    settings = settings | {"reference": demo_folder() / "reference.fa"}
    assert records_of(Cohort(files, **settings)) == records_of(Analysis(files, **settings))


def test_so_does_one_with_complex_events(random_loci, records_of):
    _, reference, bams = random_loci
    alone = records_of(Analysis(bams["ont"], reference=reference))
    assert any("PartOfEvent" in each for each in alone)
    assert records_of(Cohort(bams["ont"], reference=reference)) == alone


def test_samples_gain_from_each_other(nine, together):
    joint = study.evaluate(together, nine.truth)
    alone = [
        study.evaluate(Analysis(bams_of(nine, n), reference=nine.reference), nine.truth)
        for n in range(1, 10)
    ]
    assert joint.samples["sample"].tolist() == together.samples
    assert joint.true_positives >= sum(each.true_positives for each in alone)
    assert joint.genotype_f1 > max(0.9, np.mean([each.genotype_f1 for each in alone]))


def test_neither_order_nor_threads_change_anything(nine, together, records_of):
    files = list(nine.alignments.values())[::-1]
    assert records_of(Cohort(files, reference=nine.reference, threads=2)) == records_of(together)


def test_eight_plus_one_equal_nine(nine, together, eight, records_of, work):
    grown = Cohort([*bams_of(nine, 9), eight])
    assert records_of(grown) == records_of(together)
    assert work["discovered"] == ["sample9"]
    before = Cohort.load(eight).stages.catalogue.alleles.name.tolist()
    catalogue = grown.stages.catalogue.alleles
    num_new = len(set(catalogue.locus[~np.isin(catalogue.name.tolist(), before)]))
    assert all(count <= num_new + 1 for name, count in work["read"].items() if name != "sample9")


def test_saved_analyses_stand_for_their_alignments(nine, tmp_path, records_of, work):
    paths = [tmp_path / f"{number}.mbsv" for number in (1, 2)]
    for number, path in enumerate(paths, 1):
        Analysis(bams_of(nine, number), reference=nine.reference).save(path)
    mixed = records_of(Cohort([*paths, *bams_of(nine, 3)]))
    assert work["discovered"] == ["sample3"]
    assert mixed == records_of(Cohort(bams_of(nine, 1, 2, 3), reference=nine.reference))


def test_a_workdir_spares_the_samples_that_it_has_seen(nine, tmp_path, records_of, work):
    options = {"reference": nine.reference, "workdir": tmp_path / "work"}
    first = records_of(Cohort(bams_of(nine, 1, 2), **options))
    work["discovered"].clear(), work["read"].clear()
    assert records_of(Cohort(bams_of(nine, 1, 2), **options)) == first
    assert work == {"discovered": [], "read": {}}
    records_of(Cohort(bams_of(nine, 1, 2, 3), **options))
    assert work["discovered"] == ["sample3"]


def test_a_saved_cohort_opens_with_no_other_file(trio, tmp_path, records_of, monkeypatch):
    trio.save(tmp_path / "first.mbsv")
    expected = records_of(trio), records_of(trio.replace(p_err=0.1, k=4))
    name = trio.calls["id"][0]
    reason = study.why(trio, name)
    monkeypatch.setattr("mbsv.joint.stages.open_roster", None)
    Cohort.load(tmp_path / "first.mbsv").save(tmp_path / "again.mbsv")
    loaded = Cohort.load(tmp_path / "again.mbsv")
    assert (records_of(loaded), records_of(loaded.replace(p_err=0.1, k=4))) == expected
    assert expected[0] != expected[1]
    assert study.why(loaded, name) == reason


@pytest.mark.parametrize("platform", ["ont", "paired"])
def test_saved_evidence_stands_in_for_alignments_that_are_gone(nine, tmp_path, caplog, platform):
    bams = [nine.alignments[f"sample{number}.{platform}"] for number in range(1, 6)]
    for suffix in ("", ".bai"):
        shutil.copy(f"{bams[0]}{suffix}", tmp_path / f"gone.bam{suffix}")
    Analysis(tmp_path / "gone.bam", reference=nine.reference).save(tmp_path / "gone.mbsv")
    (tmp_path / "gone.bam").rename(tmp_path / "moved.bam")
    (tmp_path / "gone.bam.bai").rename(tmp_path / "moved.bam.bai")

    cohort = Cohort([tmp_path / "gone.mbsv", *bams[1:]])
    guessed = cohort.genotypes.query("from_saved")
    assert set(guessed["sample"]) == {"sample1"}
    assert 'gone.bam of "sample1" is gone' in caplog.text
    cohort.write_vcf(tmp_path / "calls.vcf")
    marked = [
        r.id for r in pysam.VariantFile(str(tmp_path / "calls.vcf")) if r.samples[0].get("SAVED")
    ]
    assert set(guessed["id"]) == set(marked)
    assert "alignments were gone" in study.why(cohort, marked[0], sample="sample1")

    Cohort([tmp_path / "gone.mbsv", tmp_path / "moved.bam"]).save(tmp_path / "found.mbsv")
    found = Cohort([tmp_path / "found.mbsv", *bams[1:]]).genotypes
    assert not found["from_saved"].any()
    both = guessed.merge(found, on=["id", "sample"]).query("genotype_quality_x >= 10")
    assert len(both) >= 3
    assert (both["genotype_x"] == both["genotype_y"]).mean() >= 0.8


GENOME = {"chr1": random_dna(40_000, 1)}


def deleted(folder, name, num_deleted, num_plain, start=7000, **options):
    cigars = ["3000M300D3000M"] * num_deleted + ["6300M"] * num_plain
    reads = [read(f"{name}.{number}", start, cigar) for number, cigar in enumerate(cigars)]
    return write_bam(folder / f"{name}.bam", reads, GENOME, **options)


def test_one_record_has_each_genotype_and_tells_the_reference_from_no_data(tmp_path, caplog):
    counts = {"a": (0, 12), "b": (6, 6), "c": (12, 0), "d": (0, 12, 20_000)}
    Cohort([deleted(tmp_path, name, *own) for name, own in counts.items()]).write_vcf(
        tmp_path / "o.vcf"
    )
    assert 'a.bam names no sample, so it is "a"' in caplog.text
    (record,) = pysam.VariantFile(str(tmp_path / "o.vcf"))
    assert [(each["GT"], each["AD"], each["DP"]) for each in record.samples.values()] == [
        ((0, 0), (12, 0), 12),
        ((0, 1), (6, 6), 12),
        ((1, 1), (0, 12), 12),
        ((None, None), (0, 0), 0),
    ]
    assert [np.argmin(each["PL"]) for each in record.samples.values()][:3] == [0, 1, 2]
    assert (record.info["AC"], record.info["AN"], record.info["AF"]) == ((3,), 6, (0.5,))
    assert list(record.filter) == ["PASS"]


def test_samples_with_no_variant_give_an_empty_vcf(tmp_path, records_of):
    (tmp_path / "f.ped").write_text("f a b c 1 2\n")
    cohort = Cohort([deleted(tmp_path, name, 0, 9) for name in "abc"], pedigree=tmp_path / "f.ped")
    assert records_of(cohort) == []
    cohort.save(tmp_path / "empty.mbsv")
    assert Cohort.load(tmp_path / "empty.mbsv").genotypes.empty
    assert study.shortlist(cohort).empty


def test_a_locus_holds_more_alleles_than_one_sample_weighs(tmp_path):
    sizes = dict(zip("abcdefg", range(400, 750, 50), strict=True))
    bams = [
        write_bam(
            tmp_path / f"{name}.bam",
            [
                read(f"{name}{n}", 7000, f"3000M{size}D3000M" if n % 2 else "7000M")
                for n in range(16)
            ],
            GENOME,
        )
        for name, size in sizes.items()
    ]
    cohort = Cohort(bams)
    assert len(cohort.stages.catalogue.loci) == 1
    table = cohort.genotypes.merge(cohort.calls[["id", "size"]])
    is_own = table["size"] == table["sample"].map(sizes)
    assert len(table) == 49
    assert (table["genotype"] == np.where(is_own, "0/1", "0/0")).all()
    assert (table["support"] == 8 * is_own).all()


def test_one_file_may_hold_several_samples(nine, tmp_path, records_of):
    bams = [nine.alignments[f"sample{number}.ont"] for number in (1, 2)]
    pysam.merge(str(tmp_path / "both.bam"), *map(str, bams))
    pysam.index(str(tmp_path / "both.bam"))
    merged = Cohort(tmp_path / "both.bam", reference=nine.reference)
    apart = Cohort(bams, reference=nine.reference)
    assert merged.samples == ["sample1", "sample2"]
    (tmp_path / "sheet.tsv").write_text("sample2 both.bam\nsample1 both.bam\n")
    listed = Cohort(samples=tmp_path / "sheet.tsv", reference=nine.reference)
    assert records_of(listed) == records_of(merged)
    assert merged.genotypes["genotype"].tolist() == apart.genotypes["genotype"].tolist()


def test_a_sheet_cannot_both_pick_and_rename_for_one_sample(tmp_path):
    reads = [read(f"{name}{n}", 7000, "6300M", RG=name) for name in "ab" for n in range(4)]
    groups = [{"ID": name, "SM": name} for name in "abc"]
    write_bam(tmp_path / "both.bam", reads, GENOME, read_groups=groups[:2])
    reads = [read(f"c{n}", 7000, "3000M300D3000M", RG="c") for n in range(8)]
    write_bam(tmp_path / "more.bam", reads, GENOME, read_groups=groups[2:])
    (tmp_path / "sheet.tsv").write_text("a both.bam\na more.bam\n")
    with pytest.raises(InputError, match=r'more\.bam has no read group of "a"'):
        _ = Cohort(samples=tmp_path / "sheet.tsv").samples


def test_reads_of_no_sample_do_not_count_for_every_sample_of_their_file(tmp_path):
    reads = [read(f"{name}{n}", 7000, "6300M", RG=name) for name in "ab" for n in range(8)]
    unnamed = [read(f"c{n}", 7000, "3000M300D3000M", RG="c") for n in range(8)]
    groups = [{"ID": "a", "SM": "a"}, {"ID": "b", "SM": "b"}, {"ID": "c"}]
    assert Cohort(write_bam(tmp_path / "none.bam", reads, GENOME, read_groups=groups)).calls.empty
    ungrouped = [read(f"d{n}", 7000, "3000M300D3000M") for n in range(8)]
    for name, more, declared in (("c.bam", unnamed, groups), ("d.bam", ungrouped, groups[:2])):
        with pytest.raises(InputError, match="no read group or whose group has no SM"):
            _ = Cohort(write_bam(tmp_path / name, reads + more, GENOME, read_groups=declared)).calls


def test_a_cohort_reports_what_was_cut_and_each_samples_calls(tmp_path, capsys):
    spanning = [read(f"r{n}", 7000 + n, f"{3000 - n}M300D3000M") for n in range(8)]
    plain = [read(f"r{n}", 7000 + n, "6300M", SA="nonsense;") for n in range(8)]
    bams = [
        write_bam(tmp_path / f"{n}.bam", own, GENOME) for n, own in (("a", spanning), ("b", plain))
    ]
    outputs = [
        "-o",
        tmp_path / "c.vcf",
        "--bedpe",
        tmp_path / "c.bedpe",
        "--stats",
        tmp_path / "c.json",
    ]
    assert main(["joint", *map(str, bams + outputs), "--quiet"]) == 0
    assert "warning: malformed SA entries: 8" in capsys.readouterr().err
    stats = json.loads((tmp_path / "c.json").read_text())
    assert {name: row["DEL"] for name, row in stats["data"].items()} == {"a": 1, "b": 0}
    assert stats["dropped"]["malformed SA entries"] == 8
    assert "\t1/1,0/0\t" in (tmp_path / "c.bedpe").read_text()
    assert main(["joint", *map(str, bams[1:] + outputs)]) == 0
    assert json.loads((tmp_path / "c.json").read_text())["data"]["b"]["DEL"] == 0


def test_parameters_go_by_sample(trio):
    other = trio.replace(lambda_d={"father": 3}, k={"child": 2})
    assert other.stages.called.hyperparameters.lambda_d[1] == 3
    assert other.stages.called.hyperparameters.k.tolist() == [2, 1, 1]
    with pytest.raises(InputError, match="Did you mean 'father'"):
        _ = trio.replace(p_err={"fahter": 0.1}).calls


def test_many_samples_need_few_open_files(tmp_path):
    bams = [deleted(tmp_path, f"s{number}", number % 2 * 6, 6) for number in range(40)]
    (tmp_path / "list.txt").write_text("".join(f"{bam.stem}\t{bam.name}\n" for bam in bams))
    subprocess.run(
        [sys.executable, "-m", "mbsv", "joint", "--samples", "list.txt", "-t", "2", "-o", "o.vcf"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32)),
        cwd=tmp_path,
        check=True,
    )
    (record,) = pysam.VariantFile(str(tmp_path / "o.vcf"))
    assert (record.info["AC"], record.info["AN"]) == ((20,), 80)


def test_a_cohort_saved_in_format_2_opens_and_grows(tmp_path, monkeypatch, records_of):
    """The demo trio on chr2. Never regenerate it: add another when the format changes."""
    monkeypatch.chdir(tmp_path)
    saved = demo_folder().parents[1] / "tests/io/samples/version-2-cohort.mbsv"
    cohort = Cohort.load(saved)
    assert records_of(cohort) == saved.with_suffix(".records.tsv").read_text().splitlines()
    assert cohort.replace(k=2).calls["id"].tolist() == cohort.calls["id"].tolist()
    assert "In child" in study.why(cohort, cohort.calls["id"][0], sample="child")
    trio = demo_folder() / "trio"
    (tmp_path / "sheet.tsv").write_text(f"twin\t{trio / 'child.hifi.bam'}\n")
    options = {"reference": trio / "reference.fa", "region": "chr2"}
    grown = Cohort(saved, samples="sheet.tsv", **options)
    assert grown.samples == ["child", "father", "mother", "twin"]
    assert grown.calls["start"].tolist() == cohort.calls["start"].tolist()


def test_a_release_s_analysis_joins_a_cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old = demo_folder().parents[1] / "tests/io/samples/version-1.mbsv"
    (tmp_path / "sheet.tsv").write_text(f"old\t{old}\nnew\t{demo_folder() / 'long.bam'}\n")
    reference = demo_folder() / "reference.fa"
    cohort = Cohort(samples="sheet.tsv", reference=reference, region="chr1:38,000-46,000")
    deletion = cohort.calls.query("type == 'DEL' and filter == 'PASS' and abs(start - 40_546) < 20")
    assert "0/0" not in cohort.genotypes.merge(deletion[["id"]])["genotype"].tolist() != []


def test_wrong_inputs_get_one_line(nine, eight, tmp_path, capsys):
    first, second = (str(nine.alignments[f"sample{n}.ont"]) for n in (1, 2))
    alone, part = str(tmp_path / "alone.mbsv"), str(tmp_path / "part.mbsv")
    Analysis(first, reference=nine.reference, min_size=70).save(alone)
    Analysis(first, reference=nine.reference, region="chr2").save(part)
    (tmp_path / "x.bed").write_text("chr1\t0\t100\n")
    for words, cause in [
        ([], "No samples were given"),
        ([first, first], "is given twice"),
        ([first, "--model", "paper"], "no genotypes"),
        ([first, "--unsequenced", "x"], "Give --pedigree"),
        ([alone, second, "--min-size", "50"], "was called with --min-size 70"),
        ([alone, str(eight)], 'both hold the sample "sample1"'),
        ([alone, str(nine.alignments["sample1.paired"])], "was made from other files"),
        ([part, second], "only in chr2"),
        ([alone, "--exclude", str(tmp_path / "x.bed")], "not called with the regions of --exclude"),
        ([first, str(demo_folder() / "long.bam")], "one reference"),
        ([alone, "--save", first], "is also an input"),
        ([first, "--genes", str(nine.truth)], "line"),
    ]:
        assert main(["joint", "-q", *words, "-o", str(tmp_path / "o.vcf")]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
    assert not (tmp_path / "o.vcf").exists()
    with pytest.raises(InputError, match="is a saved cohort"):
        Analysis.load(eight)
    with pytest.raises(InputError, match="one sample's analysis"):
        Cohort.load(alone)


def test_a_cluster_gives_the_same_records(nine, records_of):
    distributed = pytest.importorskip("distributed")
    files, quiet = bams_of(nine, 1, 2), {"dashboard_address": None, "silence_logs": logging.ERROR}
    with distributed.Client(n_workers=1, processes=False, **quiet) as client:
        remote = records_of(Cohort(files, reference=nine.reference, client=client))
    assert remote == records_of(Cohort(files, reference=nine.reference))
