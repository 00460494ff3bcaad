"""The sources of inserted bases."""

import numpy as np
import pytest
from support.bams import random_dna, write_fasta

from mbsv.candidates.inserted import with_motifs_and_sources
from mbsv.io.reference import Reference
from mbsv.tables import Allele, Alleles, Leads, VariantType, as_junctions, place_keys

GENOME = {"chr1": random_dna(20_000, 1), "plasmid": random_dna(9000, 2)}


@pytest.mark.parametrize("start", [0, 40, 5000])
def test_a_source_is_found_anywhere_on_its_contig(tmp_path, start):
    reference = Reference.open(write_fasta(tmp_path / "ref.fa", GENOME))
    copied = GENOME["plasmid"][start : start + 3000].encode()
    place = np.array([[9000, 9000]])
    alleles = Alleles(
        locus=np.array([0]),
        type=np.array([VariantType.INS]),
        junction=as_junctions([Allele.linear(0, 9000, 9000, copied)]),
        x_range=place,
        y_range=place,
    )
    leads = Leads(place=place_keys([0], [9000]), target=place_keys([1], [start]))
    source = with_motifs_and_sources(alleles, leads, 0.01, reference).source
    assert source.tolist() == [[1, start, start + 3000, 0]]
