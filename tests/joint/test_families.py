"""Pedigrees, from simulated reads to the short list."""

import numpy as np
import pandas as pd
import pysam
import pytest
from support.bams import random_dna, read, write_bam
from support.samples import Sample, edited

from mbsv import Cohort, InputError, study
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.study.simulation import Genome, Piece, random_genome

TRIO = demo_folder() / "trio"
TRIO_PED = "f child father mother 2 2\nf father 0 0 1 1\nf mother 0 0 2 1\n"


def test_the_demo_trio_is_called_rightly(trio):
    score = study.evaluate(trio, TRIO / "truth.vcf")
    assert (score.f1, score.genotype_f1, score.mendelian_errors) == (1, 1, 0)
    assert score.samples["sample"].tolist() == ["child", "father", "mother"]


def test_a_child_s_calls_are_phased_as_father_and_mother(trio, tmp_path):
    trio.write_vcf(tmp_path / "calls.vcf")
    truth = list(pysam.VariantFile(str(TRIO / "truth.vcf")))
    phased = [
        r for r in pysam.VariantFile(str(tmp_path / "calls.vcf")) if r.samples[0].get("PS") == 0
    ]
    assert len(phased) >= 5
    for record in phased:
        true = min(truth, key=lambda each: (each.chrom != record.chrom, abs(each.pos - record.pos)))
        assert record.samples["child"]["GT"] == true.samples["child"]["GT"]


def test_the_short_list_is_what_was_planted(trio, tmp_path, capsys):
    table = study.shortlist(trio)
    assert sorted(table["inheritance"]) == ["compound", "compound", "maybe new", "new", "recessive"]
    pair = table.query("inheritance == 'compound'")
    assert pair["partners"].tolist() == pair["id"].tolist()[::-1]
    assert pair["in_trans"].all()
    gene = pair["genes"].iloc[0]
    assert study.shortlist(trio, genes=[gene.lower()])["id"].tolist() == pair["id"].tolist()
    assert len(study.shortlist(trio, effects="coding_exon")) == 4
    assert len(study.shortlist(trio, inheritance="recessive,other", max_frequency=1)) > 5

    trio.write_vcf(tmp_path / "calls.vcf.gz")
    words = ["shortlist", str(tmp_path / "calls.vcf.gz"), "--pedigree", str(TRIO / "family.ped")]
    assert main([*words, "-o", str(tmp_path / "list.tsv")]) == 0
    written = pd.read_csv(tmp_path / "list.tsv", sep="\t")
    assert written[["id", "inheritance"]].equals(table[["id", "inheritance"]])
    for flag, value, cause in [
        ("--genes", "panel.txt", "does not exist"),
        ("--inheritance", "recesive", "Did you mean 'recessive'"),
        ("--samples", "chlid", "Did you mean 'child'"),
        ("--max-frequency", "5", "from 0 to 1"),
    ]:
        capsys.readouterr()
        assert main([*words, flag, value, "-o", "-"]) == 1
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("phenotype", "expected"), [(0, 3), (2, 3), (1, 0)])
def test_only_a_sibling_who_is_well_rules_out_what_both_have(trio, tmp_path, phenotype, expected):
    trio.write_vcf(tmp_path / "calls.vcf")
    rows = [line.split("\t") for line in (tmp_path / "calls.vcf").read_text().splitlines()]
    twinned = ["\t".join(row + row[9:10]) for row in rows]
    (tmp_path / "calls.vcf").write_text("\n".join(twinned).replace("mother\tchild", "mother\ttwin"))
    (tmp_path / "f.ped").write_text(f"{TRIO_PED}f twin father mother 2 {phenotype}\n")
    options = {"pedigree": tmp_path / "f.ped", "samples": "child"}
    listed = study.shortlist(tmp_path / "calls.vcf", inheritance="recessive,compound", **options)
    assert len(listed) == expected


def test_a_saved_cohort_gives_the_same_list(trio, tmp_path):
    trio.save(tmp_path / "trio.mbsv")
    assert study.shortlist(tmp_path / "trio.mbsv").equals(study.shortlist(trio))
    assert study.shortlist(trio, genes=[]).empty


GENOME = {"chr1": random_dna(40_000, 1)}


def family(folder, ped=TRIO_PED, unsequenced=(), **counts):
    """From each person's reads with a deletion, and without."""
    bams = []
    for name, (num_deleted, num_plain) in counts.items():
        cigars = ["3000M300D3000M"] * num_deleted + ["6300M"] * num_plain
        reads = [read(f"{name}.{number}", 7000, cigar) for number, cigar in enumerate(cigars)]
        bams.append(write_bam(folder / f"{name}.bam", reads, GENOME))
    (folder / "family.ped").write_text(ped)
    cohort = Cohort(bams, pedigree=folder / "family.ped", unsequenced=unsequenced)
    return cohort.genotypes.set_index("sample"), study.why(cohort, cohort.calls["id"].item())


def test_a_variant_is_new_only_if_both_parents_have_reads_enough(tmp_path):
    found, reason = family(tmp_path, child=(15, 15), father=(0, 30), mother=(0, 30))
    assert found["genotype"].tolist() == ["0/1", "0/0", "0/0"]
    assert found["de_novo"]["child"] > 0.99
    assert found["de_novo"].drop("child").isna().all()
    assert "the mother's 30 reads here speak against having it" in reason

    found, reason = family(tmp_path, child=(15, 15), father=(0, 4), mother=(0, 30))
    assert found["de_novo"]["child"] < 0.05
    assert "he father has only 4 reads here, so inheritance is not excluded" in reason


def test_a_parent_s_one_read_makes_it_inherited(tmp_path):
    found, reason = family(tmp_path, child=(15, 15), father=(0, 30), mother=(1, 9))
    assert found["genotype"].tolist() == ["0|1", "0/0", "0/1"]
    assert "the mother shows it in 1 of 10 reads; it came from the mother" in reason


def test_relatives_without_reads_still_link_those_with_them(tmp_path):
    ped = "f a father mother 1 2\nf b father mother 2 2\n"
    with pytest.raises(InputError, match='names "father", "mother", but the samples are "a", "b"'):
        family(tmp_path, ped, a=(20, 0), b=(2, 0))
    siblings, reason = family(tmp_path, ped, ["father", "mother"], a=(20, 0), b=(2, 0))
    strangers, _ = family(tmp_path, "f a 0 0 1 2\n", a=(20, 0), b=(2, 0))
    assert siblings["genotype"]["b"] == "1/1"
    assert siblings["genotype_quality"]["b"] > strangers["genotype_quality"]["b"]
    assert "has no reads, so inheritance is not excluded" in reason


@pytest.fixture(scope="module")
def three_generations(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generations")
    contigs = random_genome([80_000, 50_000, 20_000], seed=2).contigs.values()
    genome = Genome(dict(zip(("chr1", "chrX", "chrY"), contigs, strict=True)))
    ped = "f son dad mum 1 2\nf girl dad mum 2 1\nf mum gramps gran 2 1\n"
    (folder / "given.ped").write_text(ped)
    return study.simulate(
        folder / "out",
        "paired:14",
        reference=genome.write(folder / "ref.fa"),
        pedigree=folder / "given.ped",
        variants=30,
        snp_rate=0.001,
        seed=1,
    )


def test_sex_chromosomes_pass_as_they_should(three_generations, caplog):
    made = three_generations
    cohort = Cohort(made.alignments.values(), reference=made.reference, pedigree=made.pedigree)
    score = study.evaluate(cohort, made.truth)
    assert score.genotype_f1 > 0.9
    assert score.mendelian_errors == 0
    assert not caplog.text
    table = cohort.genotypes.merge(cohort.calls.query("filter == 'PASS'")[["id", "contig"]])
    on_x = table.query("contig == 'chrX'").groupby("sample")["genotype"].agg(set)
    assert on_x["son"] == {"0", "1"}
    assert all(len(each) == 3 for each in on_x["girl"])
    on_y = table.query("contig == 'chrY'").groupby("sample")["genotype"].agg(list)
    assert on_y["son"] == on_y["dad"]
    assert set(on_y["girl"]) == {"."}
    assert not (table.query("contig != 'chr1'")["de_novo"] > 0.5).any()


def test_simulated_people_have_names_and_snps_of_their_own(three_generations):
    made, names = three_generations, []
    for key, path in made.alignments.items():
        with pysam.AlignmentFile(path) as bam:
            assert bam.header["RG"][0]["SM"] == key.partition(".")[0]
            names.append({each.query_name for each in bam})
    assert len(set().union(*names)) == sum(map(len, names))
    snps = list(pysam.VariantFile(str(made.truth.with_name("snps.vcf"))))
    assert len(snps) > 50
    for each in (record.samples for record in snps if record.chrom == "chr1"):
        paternal, maternal = each["son"]["GT"]
        assert paternal in each["dad"]["GT"]
        assert maternal in each["mum"]["GT"]


def test_swapped_parents_are_known_by_their_sex(three_generations, tmp_path, caplog):
    made = three_generations
    (tmp_path / "f.ped").write_text("f girl mum dad 2 1\n")
    bams = [made.alignments[f"{name}.paired"] for name in ("girl", "mum", "dad")]
    _ = Cohort(bams, reference=made.reference, pedigree=tmp_path / "f.ped").calls
    assert '"mum" is male in the pedigree, but female by depth' in caplog.text


def test_a_swap_is_named_and_makes_no_new_variants(tmp_path, caplog, seed):
    genome, rng = {"chr1": random_dna(250_000, 2)}, np.random.default_rng(seed)
    father, mother, stranger = rng.random((3, 2, 120)) < 0.5
    people = {"father": father, "mother": mother, "stranger": stranger}
    bams = []
    for name, haplotypes in (people | {"child": [father[0], mother[1]]}).items():
        reads = [
            read(f"{name}.{side}.{first}", 2000 * first, "".join(pieces))
            for side, has in enumerate(haplotypes)
            for first in range(120)
            for pieces in [["900M200D900M" if each else "2000M" for each in has[first:][:6]]]
        ]
        bams.append(write_bam(tmp_path / f"{name}.bam", reads, genome))

    def swaps(ped, **options):
        caplog.clear()
        (tmp_path / "f.ped").write_text(ped)
        genotypes = Cohort(bams, pedigree=tmp_path / "f.ped", **options).genotypes
        return [each for each in caplog.messages if "swapped" in each], genotypes["de_novo"].max()

    assert swaps(TRIO_PED)[0] == []
    (warning,), most_new = swaps(TRIO_PED.replace("father", "stranger"))
    assert warning.startswith('"stranger" is not the father of "child"')
    assert most_new < 0.1


def test_so_is_a_child_with_far_too_many_new_variants(tmp_path, caplog):
    genome, bams = {"chr1": random_dna(20_000, 3)}, []
    for name in ("child", "father", "mother"):
        cigars = ["11200M", "2000M300D" * 4 + "2000M" if name == "child" else "11200M"] * 15
        reads = [read(f"{name}.{number}", 3000, cigar) for number, cigar in enumerate(cigars)]
        bams.append(write_bam(tmp_path / f"{name}.bam", reads, genome))
    (tmp_path / "f.ped").write_text(TRIO_PED)
    _ = Cohort(bams, pedigree=tmp_path / "f.ped").calls
    assert '4 of the 4 variants of "child" outside repeats are in neither "father"' in caplog.text


def test_a_complex_event_is_one_set_of_records_for_all_its_carriers(tmp_path, seed):
    genome = random_genome([60_000], seed=5)  # The event ends in a tandem repeat.
    event = (20_000, [Piece("chr1", 23_000, 26_000, reverse=True)], 28_000)
    plain, changed = edited(genome), edited(genome, event)
    people = {"child": (changed, changed), "father": (changed, plain), "mother": (plain, changed)}
    people["other"], rows = (plain, plain), []
    for number, (name, haplotypes) in enumerate(people.items()):
        sample = Sample(tmp_path, genome, *haplotypes, seed=seed + number)
        rows.append(f"{name}\t{sample.sequence('paired' if number == 1 else 'hifi', depth=24)}\n")
    (tmp_path / "sheet.tsv").write_text("".join(rows))
    (tmp_path / "f.ped").write_text(TRIO_PED)
    cohort = Cohort(
        samples=tmp_path / "sheet.tsv", reference=sample.reference, pedigree=tmp_path / "f.ped"
    )
    calls = cohort.calls.query("filter == 'PASS'")
    assert calls["type"].tolist() == ["DEL", "INV", "DEL"]
    np.testing.assert_allclose(calls["size"].astype(int), [3000, 3000, 2000], atol=60)
    copies = cohort.genotypes.merge(calls[["id"]])["genotype"].str.count("1")
    assert copies.tolist() == [2, 1, 1, 0] * 3
    assert not (cohort.genotypes["de_novo"] > 0.01).any()
    for name in calls["id"]:
        assert study.why(cohort, name, sample="other").startswith("In other, ")


def test_evaluate_scores_each_sample_and_counts_mendelian_errors(tmp_path, capsys):
    lines = (TRIO / "truth.vcf").read_text().splitlines()
    number = next(n for n, line in enumerate(lines) if line.endswith("1|1\t1|1\t1|1"))
    lines[number] = lines[number].removesuffix("1|1") + "0|0"
    (tmp_path / "calls.vcf").write_text("\n".join(lines))
    files = str(tmp_path / "calls.vcf"), "--truth", str(TRIO / "truth.vcf")
    assert main(["evaluate", *files, "--pedigree", str(TRIO / "family.ped")]) == 0
    header, *rows = (line.split("\t") for line in capsys.readouterr().out.splitlines())
    table = pd.DataFrame(rows, columns=header)
    assert table["sample"].tolist() == ["", "child", "father", "mother"]
    assert table["false_negatives"].tolist() == ["1", "0", "0", "1"]
    num_sites = sum(not line.startswith("#") for line in lines)
    assert float(table["mendelian_errors"][0]) == round(1 / num_sites, 4)
    assert study.evaluate(*files[::2], sample="father").f1 == 1

    (tmp_path / "calls.vcf").write_text(
        "\n".join(lines).replace("child\tfather\tmother", "a\tb\tc")
    )
    with pytest.raises(InputError, match="Say which to score with --sample"):
        study.evaluate(*files[::2])
