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


@dataclass(frozen=True)
class Header:
    contigs: Contigs
    read_groups: tuple[ReadGroup, ...]
    is_name_sorted: bool

    @classmethod
    def parse(cls, text: str, contigs: Contigs) -> Self:
        groups: dict[str, ReadGroup] = {}
        is_name_sorted = False
        for line in text.rstrip("\0").splitlines():
            if not line.startswith(("@HD", "@RG")):
                continue
            tags = {entry[:2]: entry[3:] for entry in line.split("\t")[1:]}
            if line.startswith("@HD"):
                is_name_sorted = tags.get("SO") == "queryname"
            else:
                group = ReadGroup(*(tags.get(key, "") for key in ("ID", "SM", "LB", "PL")))
                groups.setdefault(group.id, group)
        return cls(contigs, tuple(groups.values()), is_name_sorted)
