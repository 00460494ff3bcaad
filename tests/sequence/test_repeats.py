"""Motifs and satellite arrays, against sequences that were made of them."""

import numpy as np
import pytest
from support.bams import random_dna, write_fasta

from mbsv.candidates.inserted import motif_of
from mbsv.io.reference import Reference
from mbsv.sequence.satellites import in_satellite
from mbsv.study.simulation.genome import diverged
from mbsv.tables import Junctions, Orientation


def array_of(unit, length, divergence, rng):
    bases = np.resize(np.frombuffer(unit.encode(), np.uint8), length)
    return diverged(bases, divergence, rng).tobytes()


@pytest.mark.parametrize("period", [3, 5, 12, 31, 64])
def test_a_motif_is_the_first_rotation_of_its_unit(period, seed):
    unit = random_dna(period - 2, seed).replace("G", "C") + "GT"  # Its one G keeps it whole.
    bases = array_of(unit, 600, 0.01, np.random.default_rng(seed))
    assert motif_of(bases).decode() == min(unit[at:] + unit[:at] for at in range(period))


@pytest.mark.parametrize("length", [0, 5, 60, 600])
def test_other_bases_have_no_motif(length, seed):
    assert motif_of(random_dna(length, seed).encode()) == b""


def repeated_share(bases):
    kmers = [bases[at : at + 15] for at in range(len(bases) - 14)]
    return 1 - len(set(kmers)) / len(kmers)


def test_an_array_is_where_most_kmers_come_again(tmp_path, seed):
    rng = np.random.default_rng(seed)
    long, short = (array_of(random_dna(171, n), n, 0.01, rng).decode() for n in (40_000, 3000))
    bases = random_dna(30_000, 1) + long + random_dna(30_000, 2) + short + random_dna(30_000, 3)
    reference = Reference.open(write_fasta(tmp_path / "ref.fa", {"chr1": bases}))
    places = np.arange(10_000, 120_000, 1000)
    same = np.zeros(len(places), int)
    junctions = Junctions(
        contig_x=same, contig_y=same, orientation=same + Orientation.LEFT_RIGHT, x=places, y=places
    )
    shares = np.array([repeated_share(bases[at - 8000 : at + 8000]) for at in places])
    is_clear = abs(shares - 0.5) > 0.03
    assert (in_satellite(junctions, reference) == (shares > 0.5))[is_clear].all()
    assert 25 < (shares > 0.5).sum() < 42
