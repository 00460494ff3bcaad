"""Small random problems for both models, and a way to walk every branch of a random move."""

from collections import defaultdict
from dataclasses import MISSING, fields

import numpy as np

from mbsv import tables
from mbsv.clustering.diagram import diagram_of
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.paper.model import PaperModel
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Adjustments,
    Alleles,
    Candidates,
    Contigs,
    DepthLikelihoods,
    Evidence,
    ExpectedCounts,
    Experiment,
    Hyperparameters,
    Junctions,
    Loci,
    Mappings,
    MultiReads,
    Nodes,
    Platform,
    ReadLikelihoods,
    Signatures,
    Trapezoids,
)


def blank(table, count):
    required = [field.name for field in fields(table) if field.default is MISSING]
    return table(**dict.fromkeys(required, np.zeros(count)))


def evidence_of(reads, experiments=None, supports=(4.0, 7.0)):
    """Each read is a list of mappings, and each of those (pairs, errors, aligned[, unaligned])."""
    rows = [(read, *mapping, 0) for read, mappings in enumerate(reads) for mapping in mappings]
    owner = {pair: row[0] for row in rows for pair in row[1]}
    return Evidence(
        contigs=Contigs(("chr1",), (10**6,)),
        experiments=tuple(
            Experiment(label=f"e{i}", platform=Platform.ONT, error_rate=0.1, expected_support=mean)
            for i, mean in enumerate(supports)
        ),
        multi_reads=MultiReads(
            name=[f"read{i}" for i in range(len(reads))],
            experiment=np.zeros(len(reads)) if experiments is None else experiments,
        ),
        mappings=Mappings(
            multi_read=[row[0] for row in rows],
            signatures=[row[1] for row in rows],
            num_errors=[row[2] for row in rows],
            num_aligned=[row[3] for row in rows],
            num_unaligned=[row[4] for row in rows],
        ),
        signatures=Signatures(
            multi_read=[owner[pair] for pair in range(len(owner))],
            signal=np.zeros(len(owner)),
            region=blank(Trapezoids, len(owner)),
            junction=blank(Junctions, len(owner)),
        ),
    )


def diagram_with(sets):
    nodes = Nodes(
        component=np.zeros(len(sets)), signatures=sets, region=blank(Trapezoids, len(sets))
    )
    return diagram_of(nodes, len({pair for pairs in sets for pair in pairs}))


def random_evidence(rng, num_reads, max_mappings=3, concordant=0.15):
    reads, num_pairs = [], 0
    for _ in range(num_reads):
        mappings, first, length = (
            [],
            num_pairs,
            rng.choice([0, 30, 100, 400], p=[0.1, 0.3, 0.3, 0.3]),
        )
        errors = rng.binomial(length, 0.1)
        for _ in range(rng.integers(1, max_mappings + 1)):
            pairs = list(range(num_pairs, num_pairs + rng.choice([1, 1, 2])))
            if num_pairs > first and rng.random() < 0.2:
                pairs.append(first)
            num_pairs = max(pairs) + 1
            mappings.append((pairs, min(errors + rng.integers(2), length), length, rng.integers(2)))
        if rng.random() < concordant:
            mappings.append(([], min(errors + 1, length), length))
        reads.append(mappings)
    return evidence_of(reads, rng.integers(2, size=num_reads))


def parameters(p_seq=(0.1, 0.12), p_err=(0.05, 0.1), lambda_d=(3.0, 1.5), k=(1, 2)):
    return Hyperparameters(p_seq=p_seq, p_err=p_err, lambda_d=lambda_d, k=k)


def candidates_of(allele_loci, prior, **loci):
    count, zeros = len(allele_loci), np.zeros(max(allele_loci, default=-1) + 1)
    return Candidates(
        loci=Loci(contig=zeros, start=zeros, end=zeros, **loci),
        alleles=Alleles(
            locus=allele_loci,
            type=np.zeros(count),
            junction=blank(Junctions, count),
            x_range=np.zeros((count, 2)),
            y_range=np.zeros((count, 2)),
            prior=prior,
        ),
    )


def random_diploid(seed, num_loci=3, num_reads=4, max_alleles=2, tagged=0.3):
    rng = np.random.default_rng(seed)
    evidence = random_evidence(rng, num_reads)
    locus = np.repeat(np.arange(num_loci), rng.integers(1, max_alleles + 1, num_loci))
    candidates = candidates_of(
        locus,
        rng.uniform(0.01, 0.5, len(locus)),
        ploidy=rng.choice([1, 2, 2, 2], num_loci),
        diversity=rng.uniform(1, 3, num_loci),
    )
    weighed = rng.choice(np.arange(len(evidence.signatures)), len(evidence.signatures))
    pair = np.r_[weighed, np.full(2 * num_loci, NONE)]
    count = len(pair)
    reads = ReadLikelihoods(
        locus=rng.integers(num_loci, size=count),
        experiment=np.r_[
            evidence.signature_experiment[weighed], rng.integers(2, size=2 * num_loci)
        ],
        likelihood=rng.random((count, NUM_SLOTS)) ** 3,
        artefact=rng.uniform(0.001, 0.1, count),
        count=rng.choice([1, 1, 0.5, 2], count),
        sensitivity=rng.choice([1, 0.25], count),
        signature=pair,
        haplotype=np.where(rng.random(count) < tagged, rng.integers(1, 3, count), 0),
        phase_set=rng.choice([10, 10, 20], count),
    )
    likelihoods = tables.Likelihoods(
        reads=reads,
        counts=ExpectedCounts(
            locus=rng.integers(num_loci, size=3),
            experiment=rng.integers(2, size=3),
            reach=rng.uniform(0.3, 1.5, (3, NUM_SLOTS)),
        ),
        depths=DepthLikelihoods(
            locus=rng.integers(num_loci, size=3),
            experiment=np.zeros(3),
            count=rng.uniform(0, 8, 3),
            expected=rng.uniform(0, 8, (3, NUM_SLOTS)),
            dispersion=rng.uniform(0.01, 0.2, 3),
            weight=rng.uniform(0.3, 1, 3),
        ),
        adjustments=Adjustments(
            allele=rng.integers(len(locus), size=3),
            experiment=np.zeros(3),
            log_likelihood=rng.normal(size=(3, 3)),
        ),
    )
    estimates = parameters(p_err=(0.02, 0.1), lambda_d=(4.0, 1.0))
    return GenotypeModel(evidence, candidates, likelihoods, parameters(), estimates)


def random_paper(seed, num_reads, num_nodes, overlap=0.25, **shape):
    rng = np.random.default_rng(seed)
    evidence = random_evidence(rng, num_reads, **shape)
    num_pairs = len(evidence.signatures)
    holds = rng.random((num_nodes, num_pairs)) < overlap / 2
    holds[rng.integers(num_nodes, size=num_pairs), np.arange(num_pairs)] = True
    sets = [np.flatnonzero(row) for row in holds if row.any()]
    return PaperModel(evidence, diagram_with(sets), parameters())


class Branches:
    """Stands in for the draws of a module of moves, so that a move can be run down every branch."""

    def __init__(self, monkeypatch, module):
        for name, value in list(vars(module).items()):
            if name in ("below", "chance", "pick"):
                monkeypatch.setattr(module, name, getattr(self, name))
            elif hasattr(value, "py_func") and value.py_func.__module__ == module.__name__:
                monkeypatch.setattr(module, name, value.py_func)

    def outcomes(self, run):
        """The probability of each value that `run` can return."""
        found, self._waiting = defaultdict(float), [()]
        while self._waiting:
            self._script, self._taken, self._probability = self._waiting.pop(), (), 1.0
            outcome = run()
            found[outcome] += self._probability
        return found

    def pick(self, stream, weights, count):
        shares = np.asarray(weights[:count]) / sum(weights[:count])
        if len(self._taken) < len(self._script):
            branch = self._script[len(self._taken)]
        else:
            branch, *others = np.flatnonzero(shares > 0).tolist()
            self._waiting += [(*self._taken, other) for other in others]
        self._taken += (branch,)
        self._probability *= shares[branch]
        return branch

    def below(self, stream, count):
        return self.pick(stream, [1.0] * count, count)

    def chance(self, stream, probability):
        probability = min(probability, 1.0)
        return bool(self.pick(stream, [1 - probability, probability], 2))


def transition_matrix(branches, states, step):
    """Row i is the distribution of `step(states[i])`."""
    index = {state: i for i, state in enumerate(states)}
    matrix = np.zeros((len(states), len(states)))
    for state in states:
        for after, probability in branches.outcomes(lambda s=state: step(s)).items():
            matrix[index[state], index[after]] = probability
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    return matrix


def stationary(matrix):
    """The chain's one stationary distribution."""
    values, vectors = np.linalg.eig(matrix.T)
    (only,) = np.flatnonzero(np.abs(values - 1) < 1e-9)
    return (vectors[:, only] / vectors[:, only].sum()).real
