import pytest

from mbsv import Cohort
from mbsv.study import compare

FIRST_SAMPLE = 9


@pytest.fixture(scope="module")
def family():
    return Cohort.demo()


def copied(subject, path, change):
    """Its own VCF, with the samples' fields of each line changed."""
    subject.write_vcf(path)
    lines = [line.split("\t") for line in path.read_text().splitlines() if line[:2] != "##"]
    rows = ([*line[:FIRST_SAMPLE], *change(line[FIRST_SAMPLE:])] for line in lines)
    path.write_text("##fileformat=VCFv4.2\n" + "".join("\t".join(row) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("columns", [(0, 1, 2), (2, 1, 0), (1,)])
def test_a_family_agrees_with_any_columns_of_its_own_vcf(family, tmp_path, columns):
    vcf = copied(family, tmp_path / "own.vcf", lambda own: [own[n] for n in columns])
    assert set(compare(family, vcf)["outcome"]) <= {"both", "neither"}


def test_a_genotype_may_differ_in_any_sample(family, tmp_path):
    vcf = copied(family, tmp_path / "own.vcf", lambda own: [*own[:2], own[2].replace("1/1", "0/1")])
    table = compare(family, vcf).query("outcome == 'genotypes differ'")
    assert set(table["sample"]) == {"mother"}
    assert table["reason"].str.startswith("They say 0/1, and we say 1/1. In mother").all()


def test_no_column_is_guessed_among_samples_of_other_names(demo, tmp_path, caplog):
    def two(own):
        return ["A", "B"] if own == list(demo.stages.samples) else ["0/0", *own]

    table = compare(demo, copied(demo, tmp_path / "two.vcf", two))
    assert set(table["outcome"]) <= {"both", "neither"}
    assert "genotypes are not compared" in caplog.text
