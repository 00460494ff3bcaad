"""The rules that `docs/architecture.md` gives for each table, checked after every stage."""

from dataclasses import fields, is_dataclass
from functools import wraps

import numpy as np

from mbsv.pipeline import Stages
from mbsv.tables import BY_SAMPLE, MAX_ALLELES, NONE, Ragged, Table, place_keys


def check_every_stage(monkeypatch):
    for name, stage in Stages._stages().items():
        monkeypatch.setattr(
            stage, "compute", _checked(stage.compute, globals().get(f"check_{name}"))
        )


def _checked(compute, check):
    @wraps(compute)
    def checked(stages):
        value = compute(stages)
        if check:
            check_columns(value)
            check(value, stages)
        return value

    return checked


def check_columns(value):
    if isinstance(value, Ragged):
        assert value.offsets[0] == 0
        assert value.offsets[-1] == len(value.values)
        assert is_sorted(value.offsets)
    elif is_dataclass(value):
        for field in fields(value):
            check_columns(getattr(value, field.name))
    elif isinstance(value, tuple):
        for part in value:
            if isinstance(part, Table) or is_dataclass(part):
                check_columns(part)


def is_sorted(values):
    return (np.diff(values) >= 0).all()


def are_rows(values, table, least=0):
    return ((values >= least) & (values < len(table))).all()


def are_distinct(values):
    return len(set(values)) == len(values)


def check_evidence(evidence, _):
    mappings, signatures = evidence.mappings, evidence.signatures
    assert are_rows(evidence.multi_reads.experiment, evidence.experiments)
    assert is_sorted(mappings.multi_read)
    assert len(set(mappings.multi_read.tolist())) == len(evidence.multi_reads)
    assert is_sorted(evidence.segments.mapping)
    assert are_rows(evidence.segments.mapping, mappings)
    members = mappings.signatures
    assert set(members.values.tolist()) == set(range(len(signatures)))
    assert (signatures.multi_read[members.values] == mappings.multi_read[members.owners]).all()
    check_junctions(signatures.junction, evidence)


def check_junctions(junction, evidence):
    assert are_rows(junction.contig_y, evidence.contigs)
    assert ((junction.contig_x >= 0) & (junction.contig_x <= junction.contig_y)).all()
    assert (junction.num_inserted >= 0).all()
    assert (junction.sd >= 0).all()


def check_diagram(diagram, stages):
    nodes = diagram.nodes
    assert is_sorted(nodes.component)
    assert set(nodes.signatures.values.tolist()) == set(range(len(stages.evidence.signatures)))
    component = diagram.signature_component[nodes.signatures.values]
    assert (component == nodes.component[nodes.signatures.owners]).all()


def check_segments(segments, _):
    bounds = place_keys(segments.contig, (segments.start, segments.end)).T.ravel()
    assert is_sorted(bounds)
    assert (segments.start < segments.end).all()


def check_alleles(alleles, evidence):
    assert is_sorted(alleles.locus)
    assert are_rows(alleles.signatures.values, evidence.signatures)
    assert are_distinct(alleles.signatures.values.tolist())
    check_junctions(alleles.junction, evidence)


def check_scored(scored, stages):
    catalogue, candidates, likelihoods = scored
    alleles, weighed = catalogue.alleles, candidates.alleles
    check_alleles(alleles, stages.evidence)
    assert are_distinct(alleles.name.tolist())
    assert are_rows(catalogue.site_allele, alleles)
    assert set(catalogue.site_allele.tolist()) <= set(weighed.row.tolist())
    # Scoring changed no allele.
    frozen = alleles.take(weighed.row)
    assert weighed.name.tolist() == frozen.name.tolist()
    for name, values in weighed.junction.columns.items():
        assert values.tolist() == frozen.junction.columns[name].tolist()
    check_candidates(candidates, stages)
    _check_likelihoods(likelihoods, candidates, stages.evidence)


def check_candidates(candidates, stages):
    check_alleles(candidates.alleles, stages.evidence)
    counts = np.diff(candidates.allele_offsets)
    assert len(counts) == len(candidates.loci)
    assert ((counts >= 1) & (counts <= MAX_ALLELES)).all()
    assert ((candidates.alleles.prior >= 0) & (candidates.alleles.prior < 1)).all()
    assert np.isin(candidates.loci.ploidy, (1, 2)).all()


def check_complex_loci(loci, stages):
    check_candidates(loci.candidates, stages)
    _check_likelihoods(loci.likelihoods, loci.candidates, stages.evidence)
    assert len(loci.blocks) == len(loci.candidates.loci)
    assert loci.candidates.alleles.walk.lengths.all()
    assert all(is_sorted(loci.blocks.cuts[locus]) for locus in range(len(loci.blocks)))
    assert loci.edits.slots[:, 1:].any(axis=1).all()
    assert not loci.edits.slots[:, 0].any()


def check_likelihoods(likelihoods, stages):
    _check_likelihoods(likelihoods, stages.candidates, stages.evidence)


def _check_likelihoods(likelihoods, candidates, evidence):
    reads, counts, depths = likelihoods.reads, likelihoods.counts, likelihoods.depths
    for table in (reads, counts, depths):
        assert are_rows(table.locus, candidates.loci)
        assert are_rows(table.experiment, evidence.experiments)
    for values in (reads.likelihood, reads.count, counts.reach, depths.count, depths.expected):
        assert (np.isfinite(values) & (values >= 0)).all()
    assert (reads.artefact > 0).all()
    assert are_rows(reads.signature, evidence.signatures, NONE)
    assert are_rows(likelihoods.adjustments.allele, candidates.alleles)
    assert np.isfinite(likelihoods.adjustments.log_likelihood).all()


def check_posterior(posterior, stages):
    by_read = np.bincount(stages.evidence.mappings.multi_read, posterior.mapping_probability)
    assert (by_read < 1 + 1e-4).all()
    if posterior.genotypes is not None:
        totals = np.exp(posterior.genotypes.log_posterior).sum(axis=1)
        np.testing.assert_allclose(totals, np.ones(len(stages.candidates.loci)), rtol=1e-4)


def check_calls(calls, stages):
    assert are_distinct(calls.name.tolist())
    assert ((calls.probability >= 0) & (calls.probability <= 1)).all()
    assert (calls.support.lengths == len(stages.evidence.experiments)).all()
    assert len({calls.columns[name].shape[1] for name in BY_SAMPLE}) == 1
    # QUAL is the record's own posterior.
    np.testing.assert_allclose(10 ** (-calls.quality / 10), 1 - calls.probability, atol=1e-5)
