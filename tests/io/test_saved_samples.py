"""Files saved by earlier versions. Never regenerate one: add another when the format changes.

Beside each are the VCF records and the table of structures that its own version wrote from it.
"""

from pathlib import Path

import pytest

from mbsv import Analysis, InputError

SAMPLES = Path(__file__).parent / "samples"
COLUMNS = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER")
VERDICTS = {
    "version-1": {"DEL_4": ("accepted", "seen in both libraries")},
    # HiFi reads. One event has a record that no junction proposed, and one that is PartOfEvent.
    "version-1-complex": {
        "CPX_chr1_57000.1": ("accepted", "the depth agrees"),
        "DEL_6": ("rejected", "a plain call"),
    },
    # The demo's true variants in chr1:20,000-65,000 as --sites, with one that it does not have.
    "version-1-sites": {"absent": ("rejected", "no read shows it")},
}
PAPER_CALLS = {
    "version-1": {"DEL_6", "DUP_7"},
    "version-1-complex": {"INV_1", "INV_2", "INS_3", "DEL_5", "DEL_6"},
}
"""The saved calls that the paper's model also made. It has no events, and takes no sites."""


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_version_1_opens_without_its_alignments(tmp_path, monkeypatch, model):
    """Both libraries of the demo, in chr1:38,000-46,000."""
    monkeypatch.chdir(tmp_path)
    analysis = Analysis.load(SAMPLES / "version-1.mbsv")
    assert analysis.verdicts == {"DEL_4": ("accepted", "seen in both libraries")}
    assert analysis.settings.p_seq == {"long": 0.1}
    assert len(analysis.mappings) == 68
    assert analysis.stages.structures.alternatives.structure.tolist() == ["bcc/abc"]

    calls = analysis.replace(model=model).calls.query("filter == 'PASS'")
    assert {("DEL", 40_546), ("DUP", 43_032)} <= set(
        zip(calls["type"], calls["start"], strict=True)
    )


def records(text):
    """Each VCF record as a dictionary of its columns, its INFO and its FORMAT."""
    found = []
    for line in text.splitlines():
        if not line.startswith("#"):
            *fixed, info, keys, values = line.split("\t")
            record = dict(zip(COLUMNS, fixed, strict=True))
            record |= {f"INFO/{k}": v for k, _, v in (e.partition("=") for e in info.split(";"))}
            found.append(record | dict(zip(keys.split(":"), values.split(":"), strict=True)))
    return found


def saved_records(name):
    return records((SAMPLES / f"{name}.records.tsv").read_text())


def written_records(analysis):
    """As the model has them. A verdict now filters its record too."""
    analysis.with_verdicts({}).write_vcf("calls.vcf")
    return records(Path("calls.vcf").read_text())


def alleles(found):
    return {each["ID"]: [each[key] for key in ("CHROM", "POS", "REF", "ALT")] for each in found}


def assert_as_saved(analysis, name):
    """A later version may add keys to a record, and columns to the table."""
    expected, written = saved_records(name), written_records(analysis)
    assert analysis.verdicts == VERDICTS[name]
    assert list(analysis.calls["id"]) == [record["ID"] for record in expected]
    for ours, theirs in zip(written, expected, strict=True):
        assert {key: ours.get(key) for key in theirs} == theirs

    analysis.write_structures("structures.tsv")
    ours, theirs = (
        [line.split("\t") for line in path.read_text().splitlines()]
        for path in (Path("structures.tsv"), SAMPLES / f"{name}.structures.tsv")
    )
    assert [row[: len(theirs[0])] for row in ours] == theirs


def saved_again(analysis):
    analysis.save("again.mbsv")
    return Analysis.load("again.mbsv")


@pytest.fixture(params=[False, True], ids=["as it is", "saved again"])
def opened(request, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    analysis = Analysis.load(SAMPLES / f"{name}.mbsv")
    return saved_again(analysis) if request.param else analysis


@pytest.mark.parametrize("name", VERDICTS)
def test_a_file_opens_with_its_ids_verdicts_and_records(opened, name):
    assert_as_saved(opened, name)


@pytest.mark.parametrize("name", VERDICTS)
@pytest.mark.parametrize("k", [3, 50])
def test_another_k_keeps_them(opened, name, k):
    strict = opened.replace(k=k)
    for analysis in (strict, saved_again(strict)):
        assert analysis.verdicts == VERDICTS[name]
        assert alleles(written_records(analysis)) == alleles(saved_records(name))
        assert (analysis.calls["filter"] == "PASS").any() == (k == 3)
        assert_as_saved(analysis.replace(k=None), name)


@pytest.mark.parametrize("name", PAPER_CALLS)
def test_the_papers_model_keeps_them(opened, name):
    paper, saved = opened.replace(model="paper"), alleles(saved_records(name))
    for analysis in (paper, saved_again(paper)):
        assert analysis.verdicts == VERDICTS[name]
        written = alleles(written_records(analysis))
        assert written.keys() >= PAPER_CALLS[name]
        assert all(written[call] == saved[call] for call in written.keys() & saved.keys())
        assert_as_saved(analysis.replace(model="diploid"), name)


@pytest.mark.parametrize("name", ["version-1-sites"])
def test_the_papers_model_still_refuses_sites(opened, name):
    with pytest.raises(InputError, match="no genotypes"):
        written_records(opened.replace(model="paper"))
