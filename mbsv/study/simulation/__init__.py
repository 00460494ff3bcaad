"""Genomes, donors and aligned reads whose truth is known."""

from mbsv.study.simulation.donor import Donor, Piece
from mbsv.study.simulation.genome import Genome, random_genome
from mbsv.study.simulation.library import sequence
from mbsv.study.simulation.protocols import PRESETS

__all__ = ["PRESETS", "Donor", "Genome", "Piece", "random_genome", "sequence"]
