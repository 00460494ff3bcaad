"""What the header of a SAM, BAM or CRAM file says."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from mbsv.tables import Contigs


class ReadGroup(NamedTuple):
    """An @RG line. What it leaves out is empty."""

    id: str
    sample: str
    library: str
    platform: str


class Program(NamedTuple):
    """A @PG line."""

    name: str
    command: str


@dataclass(frozen=True)
class Header:
    contigs: Contigs
    read_groups: tuple[ReadGroup, ...]
    programs: tuple[Program, ...]
    is_name_sorted: bool

    @classmethod
    def parse(cls, text: str, contigs: Contigs) -> Self:
        groups: dict[str, ReadGroup] = {}
        programs = []
        is_name_sorted = False
        for line in text.rstrip("\0").splitlines():
            if not line.startswith(("@HD", "@RG", "@PG")):
                continue
            tags = {entry[:2]: entry[3:] for entry in line.split("\t")[1:]}
            if line.startswith("@HD"):
                is_name_sorted = tags.get("SO") == "queryname"
            elif line.startswith("@RG"):
                group = ReadGroup(*(tags.get(key, "") for key in ("ID", "SM", "LB", "PL")))
                groups.setdefault(group.id, group)
            else:
                programs.append(Program(tags.get("PN", tags.get("ID", "")), tags.get("CL", "")))
        return cls(contigs, tuple(groups.values()), tuple(programs), is_name_sorted)
