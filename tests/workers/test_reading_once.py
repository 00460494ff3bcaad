"""What is read, and how often."""

from dataclasses import replace

import numpy as np
import pytest
from support.samples import Sample, edited, passing, records

from mbsv import Analysis
from mbsv.analysis import demo_folder
from mbsv.io import alignments
from mbsv.library.library import Library
from mbsv.pipeline import Stages
from mbsv.study.simulation.genome import random_genome

READS, REFERENCE = demo_folder() / "long.bam", demo_folder() / "reference.fa"


@pytest.mark.parametrize("tile_length", [40_000, 1 << 22])
def test_tiles_save_a_second_reading_and_change_nothing(monkeypatch, tmp_path, tile_length):
    monkeypatch.setattr(alignments, "MAX_TILE_LENGTH", tile_length)
    regions, fetch_at = [], Library.fetch_at
    monkeypatch.setattr(
        Library, "fetch_at", lambda own, at: regions.extend(at) or fetch_at(own, at)
    )
    once = Analysis(READS, reference=REFERENCE)
    evidence = replace(once.stages.evidence, refined=[])
    twice = Stages(once.stages.inputs, once.settings, once.stages.workers, evidence=evidence)
    counts = []
    for stages in (once.stages, twice):
        _ = stages.scored
        counts.append(len(regions) - sum(counts))
    assert counts[0] < counts[1] / 3
    found = [list(map(str, records(each, tmp_path))) for each in (once, Analysis._of(twice))]
    assert len(found[0]) > 40
    assert found[0] == found[1]


@pytest.mark.parametrize(("preset", "depth"), [("paired", 15), ("hifi", 16)])
def test_the_inside_of_an_excluded_region_is_not_read(monkeypatch, tmp_path, preset, depth):
    genome = random_genome([400_000, 20_000], repeats=False)
    # The duplication spans what is not read, which must not pass for a lack of copies.
    own = edited(genome, (30_000, [], 31_000), (150_000, [], 151_000), (330_000, [], 60_000))
    sample = Sample(tmp_path, genome, own, edited(genome))
    bam, bed = sample.sequence(preset, depth=depth), tmp_path / "exclude.bed"
    bed.write_text("chr1\t70000\t320000\nchr2\n")
    analysis = Analysis(bam, reference=sample.reference, exclude=bed)
    _ = analysis.stages.sources
    regions, fetch = [], Library.fetch
    monkeypatch.setattr(
        Library, "fetch", lambda own, at, **how: regions.append(at) or fetch(own, at, **how)
    )
    _ = analysis.stages.evidence
    assert not [each for each in regions if each.contig or each.start < 200_000 < each.end]
    found = passing(analysis, ("type", "size"))
    assert [kind for kind, _ in found] == ["DEL", "DUP"]
    np.testing.assert_allclose([size for _, size in found], [1000, 270_000], atol=10)
