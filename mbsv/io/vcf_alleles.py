"""The allele that a VCF record describes, in any of the ways that SV callers spell one."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mbsv.io.vcf_records import Breakend, other_strand
from mbsv.tables import Contigs, VariantType

_BASES = re.compile(r"[A-Z]+")
_BREAKEND = re.compile(r"(?P<before>[A-Za-z.]*)([\[\]])(?P<mate>.+):(\d+)\2(?P<after>[A-Za-z.]*)")
_SYMBOLS = {kind.name: kind for kind in VariantType} | {
    "TRA": VariantType.BND,
    "CN0": VariantType.DEL,
}


class Site(NamedTuple):
    """An allele whose `x` and `y` are in the order that `Orientation` asks for."""

    type: VariantType
    x: Breakend
    y: Breakend
    num_inserted: int = 0
    inserted: str = ""
    is_open: bool = False
    from_y: bool = False
    """Whether the record is the breakend at `y`."""


class AltRecord(NamedTuple):
    """One ALT of a line. Its methods raise ValueError for a number that is not one."""

    contig: int
    position: int
    ref: str
    alt: str
    info: Mapping[str, str]

    def site(self, contigs: Contigs) -> Site | None:
        """None for what has no junction that we can place, such as `<CNV>` or a lone breakend."""
        if match := _BREAKEND.fullmatch(self.alt):
            return self._bracketed(match, contigs)
        ref, alt = self.ref.upper(), self.alt.upper()
        stated = _SYMBOLS.get(self.info.get("SVTYPE", "").upper().partition(":")[0])
        if alt.startswith("<"):
            symbol, _, subtype = alt.strip("<>").partition(":")
            kind = None if subtype in ("INT", "DISPERSED") else _SYMBOLS.get(symbol)
            return None if kind is None else self._symbolic(kind, contigs)
        if not (_BASES.fullmatch(ref) and _BASES.fullmatch(alt)):
            return None
        if stated == VariantType.INS and ref == "N" and alt[0] != "N":
            # Callers that had no reference leave out the padding base, or write any base.
            inserted = alt if self._integer("SVLEN") == len(alt) else alt[1:]
            return self._linear(self.position, self.position, inserted)
        if stated == VariantType.DEL and alt == "N" and self._span():
            return self._symbolic(stated, contigs)
        return self._explicit(ref, alt, stated)

    def _explicit(self, ref: str, alt: str, stated: VariantType | None) -> Site | None:
        for padding in (1, 0) if len(ref) == len(alt) > 1 else ():
            if alt == ref[:padding] + other_strand(ref[padding:]):
                return self._inversion(self.position - 1 + padding, self.position - 1 + len(ref))
        head = _num_shared(ref, alt)
        tail = _num_shared(ref[head:][::-1], alt[head:][::-1])
        start, end = self.position - 1 + head, self.position - 1 + len(ref) - tail
        if stated == VariantType.INV:
            return self._inversion(start, end)
        return (
            None if len(ref) == len(alt) else self._linear(start, end, alt[head : len(alt) - tail])
        )

    def _linear(self, start: int, end: int, inserted: str) -> Site:
        kind = VariantType.DEL if end - start > len(inserted) else VariantType.INS
        x, y = self._side(start, True, "CIPOS"), self._side(end, False, "CIEND")
        return Site(kind, x, y, len(inserted), inserted)

    def _inversion(self, start: int, end: int) -> Site:
        return Site(
            VariantType.INV, self._side(start, True, "CIPOS"), self._side(end, True, "CIEND")
        )

    def _symbolic(self, kind: VariantType, contigs: Contigs) -> Site | None:
        if kind == VariantType.BND:
            return self._translocation(contigs)
        if kind == VariantType.INS:
            return self._insertion()
        start, end = self.position, self.position + self._span()
        if end <= start:
            raise ValueError(f"its {kind.name} has no END after POS, and no SVLEN")
        if kind == VariantType.INV:
            return self._inversion(start, end)
        inserted = self._sequence("SVINSSEQ")
        is_deletion = kind == VariantType.DEL
        first, last = (
            self._side(start, is_deletion, "CIPOS"),
            self._side(end, not is_deletion, "CIEND"),
        )
        x, y = (first, last) if is_deletion else (last, first)
        return Site(kind, x, y, len(inserted), inserted)

    def _insertion(self) -> Site:
        inserted = self._sequence("SVINSSEQ") or self._sequence("SEQ")
        length = len(inserted) or abs(self._integer("SVLEN") or self._integer("INSLEN") or 0)
        site = self._linear(self.position, self.position, inserted)
        if length:
            return site._replace(num_inserted=length)
        left, right = self._sequence("LEFT_SVINSSEQ"), self._sequence("RIGHT_SVINSSEQ")
        known = len(left) + len(right)
        return site._replace(num_inserted=known, inserted=f"{left}N{right}", is_open=True)

    def _bracketed(self, match: re.Match[str], contigs: Contigs) -> Site | None:
        before, bracket, mate, mate_position, after = match.groups()
        inserted = (before[1:] or after[:-1]).upper() or self._sequence("SVINSSEQ")
        outwards = inserted if before else other_strand(inserted)
        return self._joined(
            bool(before), mate, int(mate_position), bracket == "]", outwards, contigs
        )

    def _translocation(self, contigs: Contigs) -> Site | None:
        """The older form, with CHR2 and either CT=3to5 or STRANDS=+-."""
        strands = self.info.get("CT", "").replace("3", "+").replace("5", "-").replace("to", "")
        strands = strands or self.info.get("STRANDS", "")[:2]
        position = self._integer("POS2") or self._integer("CHR2_POS") or self._integer("END")
        if strands not in ("++", "+-", "-+", "--") or not position:
            return None
        mate = self.info.get("CHR2", contigs.names[self.contig])
        return self._joined(strands[0] == "+", mate, position, strands[1] == "+", "", contigs)

    def _joined(
        self,
        keeps_left: bool,
        mate: str,
        mate_position: int,
        mate_keeps_left: bool,
        outwards: str,
        contigs: Contigs,
    ) -> Site | None:
        if mate not in contigs.index:
            return None
        near = self._side(self.position - (not keeps_left), keeps_left, "CIPOS")
        far = self._side(mate_position - (not mate_keeps_left), mate_keeps_left, "CIEND")
        far = far._replace(contig=contigs.index[mate])
        same_strand = near.contig == far.contig and keeps_left != mate_keeps_left
        if keeps_left if same_strand else near[:2] <= far[:2]:
            return Site(VariantType.BND, near, far, len(outwards), outwards)
        inserted = other_strand(outwards)
        return Site(VariantType.BND, far, near, len(inserted), inserted, from_y=True)

    def _side(self, point: int, keeps_left: bool, interval_key: str) -> Breakend:
        offsets = [0, *self._integers(interval_key)]
        return Breakend(self.contig, point, keeps_left, point + min(offsets), point + max(offsets))

    def _span(self) -> int:
        end = self._integer("END") or 0
        return end - self.position if end > self.position else abs(self._integer("SVLEN") or 0)

    def _sequence(self, key: str) -> str:
        bases = self.info.get(key, "").upper()
        return bases if _BASES.fullmatch(bases) else ""

    def _integer(self, key: str) -> int | None:
        return next(iter(self._integers(key)), None)

    def _integers(self, key: str) -> list[int]:
        text = self.info.get(key, "")
        try:
            return [round(float(part)) for part in text.split(",") if part not in ("", ".")]
        except (ValueError, OverflowError):
            raise ValueError(f"{key} is {text!r}, which is not a number") from None


def _num_shared(ref: str, alt: str) -> int:
    """The length of their common prefix."""
    differences = (i for i, (a, b) in enumerate(zip(ref, alt, strict=False)) if a != b)
    return next(differences, min(len(ref), len(alt)))
