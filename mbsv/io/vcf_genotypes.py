"""A sample's GT and phase set, in the forms of VCF 4.2 to 4.4."""

import zlib
from collections.abc import Mapping


def plain_genotype(text: str) -> str:
    """Without the mark that VCF 4.4 allows before the first allele. Of two alleles, one that is
    phased leaves the other no choice."""
    return text[1:].replace("/", "|") if text.startswith("|") else text.removeprefix("/")


def phase_set_of(values: Mapping[str, str]) -> int:
    """Genotypes without one are all of one set, says the specification. Trios have PS in words."""
    names = (values.get("PS", "."), *values.get("PSL", ".").split(","))
    name = next((each for each in names if each not in ("", ".")), "0")
    return int(name) if name.isdecimal() and len(name) < 19 else zlib.crc32(name.encode()) >> 1
