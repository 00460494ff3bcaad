"""Files saved by earlier versions. Never regenerate one: add another when the format changes."""

from pathlib import Path

import pytest

from mbsv import Analysis

SAMPLES = Path(__file__).parent / "samples"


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
