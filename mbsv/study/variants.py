"""A variant as a VCF states it: the common ground of truth sets and any caller's output."""

from dataclasses import dataclass

from mbsv.tables import Orientation, VariantType


@dataclass(frozen=True)
class Variant:
    """`[x, y)` of a contig deleted, duplicated or inverted; bases inserted at x; or a breakend.

    A breakend joins x on `contig` to y on `mate_contig`, in the way that `orientation` says.
    """

    type: VariantType
    contig: str
    x: int
    y: int
    inserted: bytes = b""
    """The new bases; N where only their number is known."""
    genotype: tuple[int, ...] = (1, 1)
    """Whether each haplotype carries it."""
    mate_contig: str = ""
    orientation: Orientation = Orientation.LEFT_RIGHT
    name: str = ""
    context: str = ""
    """The kind of repeat that a simulated variant was put in."""
    probability: float = 1.0
    passes: bool = True
    x_slack: tuple[int, int] = (0, 0)
    """How far below and above x the true breakpoint may lie, as in CIPOS."""
    y_slack: tuple[int, int] = (0, 0)

    @property
    def contig_y(self) -> str:
        return self.mate_contig or self.contig

    @property
    def length(self) -> int:
        """Bases lost, gained or inverted; 0 for a breakend."""
        return 0 if self.type == VariantType.BND else abs(self.y - self.x - len(self.inserted))
