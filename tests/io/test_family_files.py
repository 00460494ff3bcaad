"""PED files and sample sheets, as people save them."""

import pytest

from mbsv import InputError
from mbsv.io.pedigree import read_pedigree
from mbsv.io.sheets import read_sheet
from mbsv.tables import NONE, Sex

SAMPLES = ["child", "father", "mother", "other"]
PED = "f\tchild\tfather\tmother\t2\t2\nf\tfather\t0\t0\t1\t1\nf\tmother\t0\t0\t2\t1\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "given.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "given.txt"

    return write


@pytest.mark.parametrize(
    "text",
    [
        PED,
        PED.replace("\t", "  "),
        PED.replace("\t", ",").replace("\n", "\r\n"),
        PED.replace("\t", ";").encode("utf-16"),
        "My family\n\nFID\tIID\tPAT\tMAT\tSEX\tPHENO\n" + PED,
        "#family_id sample_id paternal_id maternal_id sex phenotype\n" + PED + PED,
        PED.replace("\t0", "\t.").replace("\t2\t2", "\tfemale\taffected\tmore"),
        PED.splitlines()[0],
    ],
)
def test_a_pedigree_reads_alike(written, text):
    pedigree = read_pedigree(written(text), SAMPLES)
    assert pedigree.parents == ((1, 2), *[(NONE, NONE)] * 3)
    assert pedigree.sex == (Sex.FEMALE, Sex.MALE, Sex.FEMALE, Sex.UNKNOWN)
    assert pedigree.affected in [(True, False, False, None), (True, None, None, None)]


def test_a_parent_who_is_not_named_is_a_stranger(written):
    pedigree = read_pedigree(written("f child 0 mother 1 2\nf other 0 mother 1 1"), SAMPLES)
    assert (pedigree.parents[0], pedigree.parents[3]) == ((4, 2), (5, 2))
    assert pedigree.names[4:] == ("", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names nobody"),
        ("child father mother", "line 1: .* is not PED"),
        (PED + "f\tother\n", "line 4: .* is not PED"),
        (PED.replace("father\tmother", "mother\tfather"), 'line 1: the father "mother" is female'),
        (PED.replace("\t2\t2", "\tgirl\t2"), "line 1: 'girl' is no sex"),
        (PED.replace("\t2\t2", "\t2\tsick"), "line 1: 'sick' is no phenotype"),
        (PED + "f\tchild\t0\t0\t2\t2\n", 'line 4: "child" is on line 1 too'),
        (PED.replace("mother\t0\t0", "mother\t0\tchild"), "is their own ancestor"),
        (PED.replace("father", "dad"), 'names "dad", but the samples are "child", "father"'),
    ],
)
def test_a_wrong_pedigree_gets_its_cause(written, text, cause):
    with pytest.raises(InputError, match=f"given.txt.*{cause}"):
        read_pedigree(written(text), SAMPLES)


@pytest.fixture
def bams(tmp_path):
    for name in ("a.bam", "a 2.cram", "b.mbsv"):
        (tmp_path / name).touch()


@pytest.mark.parametrize(
    "text",
    [
        "A\ta.bam\nA\ta 2.cram\nB\tb.mbsv\n",
        "A a.bam\nA a 2.cram\nB b.mbsv\n",
        "sample,file\r\nA,a.bam,a 2.cram\r\nB,b.mbsv,\r\n,,\r\n",
        'Batch 7\nfamily;bam;Sample ID\n1;a.bam;A\n1;"a 2.cram";A\n#2;c.bam;C\n2;b.mbsv;B\n',
        "a.bam\tA\na 2.cram\tA\nb.mbsv\tB\n".encode("utf-8-sig"),
    ],
)
def test_a_sheet_reads_alike(written, bams, tmp_path, text):
    expected = [("a.bam", "A"), ("a 2.cram", "A"), ("b.mbsv", "B")]
    assert read_sheet(written(text)) == [(str(tmp_path / path), name) for path, name in expected]


def test_a_name_in_a_sheet_may_hold_another_separator(written, bams):
    assert [each.sample for each in read_sheet(written("A;1,a.bam\n"))] == ["A;1"]


def test_a_list_leaves_the_names_to_the_files(written, bams):
    assert [each.sample for each in read_sheet(written("a.bam\n\na 2.cram\n"))] == [None, None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no files"),
        ("A\ta.bam\nB\tb.bam\n", "line 2: b.bam does not exist"),
        ("A\ta.bam\nB\tb.fastq\n", "line 2: .* names no BAM"),
        ("B\tb.bma\nA\ta.bam\n", "line 1: .* names no BAM"),
        ("F1\tA\ta.bam\n", "line 1: several columns could be"),
        ('sample,file\n"A\nagain",a.bam\n', "line 3: a quoted cell spans lines"),
        ("sample,file\n,a.bam\n", "line 2: the sample has no name"),
    ],
)
def test_a_wrong_sheet_gets_its_cause(written, bams, text, cause):
    with pytest.raises(InputError, match=f"given.txt.*{cause}"):
        read_sheet(written(text))
