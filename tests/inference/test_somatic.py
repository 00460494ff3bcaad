"""The states of a tumour and of a mosaic, against a twin that visits every one of them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from toys import random_diploid
from twin import Twin

from mbsv.inference.genotypes import model as genotype_model
from mbsv.inference.genotypes.states import TAG_ERROR
from mbsv.inference.models import infer
from mbsv.inference.somatic import copy_number, states
from mbsv.inference.somatic.learning import states_for
from mbsv.inference.somatic.priors import SomaticPrior
from mbsv.inference.somatic.states import FRACTIONS
from mbsv.tables import GENOTYPES, NUM_SLOTS

CONTAMINATION, ARTEFACT_SCALE = 0.1, 3.0


def random_tumour(seed, has_normal, *sizes):
    """The second experiment is the normal, if there is one."""
    rng, model = np.random.default_rng(seed), random_diploid(seed, *sizes)
    first, second = model.evidence.experiments
    alleles = model.candidates.alleles
    somatic, artefact = rng.uniform(0.01, 0.5, (2, len(alleles)))
    alleles = alleles.replace(somatic_prior=somatic, artefact_prior=artefact / ARTEFACT_SCALE)
    model = replace(
        model,
        evidence=replace(
            model.evidence, experiments=(first, replace(second, is_normal=has_normal))
        ),
        candidates=replace(model.candidates, alleles=alleles),
    )
    spectrum = rng.dirichlet(np.ones(len(FRACTIONS)), len(model.candidates.loci))
    prior = SomaticPrior(spectrum, ARTEFACT_SCALE)
    return replace(model, states=states_for(model, CONTAMINATION), prior=prior)


class SomaticTwin(Twin):
    """A state is the two inherited slots, a kind, the slot that it adds, and a share."""

    @property
    def has_normal(self):
        return self.model.evidence.experiments[1].is_normal

    def states(self, slots):
        for a, b in product(slots, slots):
            if a == b:
                yield a, b, "even", 0, 0.5
            else:
                yield from ((a, b, "biased", 0, share) for share in states._BIASES)
                shares = states._IMBALANCES if self.has_normal else [0.5]
                yield from ((a, b, "uneven", 0, share) for share in shares)
            steps = list(states._BESIDE_GERMLINE) if a or b else slice(None)
            noise = [states._ARTEFACT_BESIDE_GERMLINE] if a or b else states._ARTEFACTS
            for slot in set(slots) - {0, a, b}:
                yield from ((a, b, "somatic", slot, share) for share in FRACTIONS[steps])
                yield from ((a, b, "artefact", slot, share) for share in noise)

    def shares(self, state, experiment, tag=0):
        a, b, kind, slot, share = state
        is_normal = self.model.evidence.experiments[experiment].is_normal
        if not tag and (kind == "biased" or (kind == "uneven" and not is_normal)):
            return [(min(a, b), 1 - share), (max(a, b), share)]
        first = [0.5, 1 - TAG_ERROR, TAG_ERROR][tag]
        added = share * (slot > 0) * (CONTAMINATION if is_normal and kind == "somatic" else 1)
        return [(a, first * (1 - added)), (b, (1 - first) * (1 - added)), (slot, added)]

    def prior(self, locus, a, b, kind, slot, share):
        inherited, alleles = super().prior(locus, a, b), self.model.candidates.alleles
        row = self.model.candidates.allele_offsets[locus] + slot - 1
        match kind:
            case "biased":
                return inherited * states._BIASES[share]
            case "uneven":
                weight = states._IMBALANCES[share] if self.has_normal else 1
                return inherited * weight * (1 - sum(states._BIASES.values()))
            case "somatic":
                weight = self.model.prior.spectrum[locus, FRACTIONS.tolist().index(share)]
                return inherited * alleles.somatic_prior[row] * weight * (3 if a or b else 1)
            case "artefact":
                weight = 1 if a or b else states._ARTEFACTS[share]
                return inherited * alleles.artefact_prior[row] * ARTEFACT_SCALE * weight
        return inherited


@pytest.mark.parametrize("has_normal", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_posterior_equals_the_twin(seed, has_normal):
    model = random_tumour(seed, has_normal, *((2, 2, 1) if seed < 2 else (1, 3, 4)))
    posterior = infer(model)
    assert posterior.subproblems.enumerated.all()
    expected = np.zeros((len(model.candidates.loci), len(GENOTYPES), NUM_SLOTS))
    for genome, probability in SomaticTwin(model).posterior().items():
        for locus, (a, b, kind, slot, _) in enumerate(genome):
            genotype = GENOTYPES.index((min(a, b), max(a, b)))
            expected[locus, genotype, slot * (kind == "somatic")] += probability
    assert expected[:, :, 1:].sum() > 1e-3
    np.testing.assert_allclose(np.exp(posterior.log_somatic), expected, rtol=1e-4, atol=1e-9)
    found = np.exp(posterior.genotypes.log_posterior)
    np.testing.assert_allclose(found, expected.sum(axis=2), rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_sampler_agrees_with_enumeration(seed, monkeypatch):
    exact = infer(random_tumour(seed, True, 2, 6, 1))
    monkeypatch.setattr(genotype_model, "MAX_ENUMERATION", 0)
    sampled = infer(random_tumour(seed, True, 2, 6, 1), seed=seed)
    assert not sampled.subproblems.enumerated.any()
    np.testing.assert_allclose(np.exp(sampled.log_somatic), np.exp(exact.log_somatic), atol=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_the_path_of_copy_numbers_is_the_likeliest(seed):
    rng = np.random.default_rng(seed)
    options = copy_number.States(np.array([0, 1, 1.6, 2]), np.log(rng.random(4)))
    scores, mean = rng.normal(0, 8, (5, 4)), rng.choice([-1, 0, 0.4, 1], 5)
    variance = np.where(rng.random(5) < 0.5, np.nan, rng.uniform(0.02, 0.5, 5))
    moves = [
        copy_number.log_transitions(options, *each) for each in zip(mean, variance, strict=True)
    ]

    def score(path):
        steps = sum(moves[n][path[n - 1], path[n]] for n in range(1, 5))
        return options.log_prior[path[0]] + scores[range(5), path].sum() + steps

    found = copy_number.likeliest_path(scores, options, copy_number.Steps(mean, variance))
    assert tuple(found) == max(product(range(4), repeat=5), key=score)
