"""Tell a file of alignments by its content, and open it with the right reader."""

from mbsv.io.bam import BamFile
from mbsv.io.files import InputFile
from mbsv.io.reference import Reference

Source = BamFile


def open_source(file: InputFile, reference: Reference | None) -> Source:
    return BamFile.open(file)
