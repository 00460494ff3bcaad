"""Read the structural variants of any caller's VCF."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.text import Line, read_lines
from mbsv.io.vcf_alleles import AltRecord, Site
from mbsv.io.vcf_genotypes import phase_set_of, plain_genotype
from mbsv.io.vcf_header import FILTERS
from mbsv.tables import (
    NONE,
    Alleles,
    Calls,
    Contigs,
    Filter,
    Junctions,
    KnownVariants,
    Orientation,
    VariantType,
)

logger = logging.getLogger(__name__)

_NUM_FIXED_COLUMNS = 8
_UNKNOWN_LENGTH = 2**31 - 1
_CONTIG_LINE = re.compile(r"##contig=<.*?\bID=([^,>]+)(?:.*?\blength=(\d+))?", re.IGNORECASE)
_MATE_CONTIG = re.compile(r"[\[\]]([^\t\[\]]+):\d+[\[\]]|\bCHR2=([^;\s]+)")
_OUR_FILTERS = {name.upper(): flag for flag, (name, _) in FILTERS.items()}


_Columns = Callable[[list[str], dict[str, str], int], dict[str, Any]]
"""Further columns of `Calls`, from a line's fields, its INFO and the number of an ALT."""


class _Entry(NamedTuple):
    site: Site
    call: dict[str, Any]
    """Its values for the columns of `Calls`."""
    mate_id: str


def read_sites(
    path: PathName, contigs: Contigs, *, min_size: int = 20, all_samples: bool = False
) -> Calls:
    """The file's variants in its own order, with their IDs and the first sample's genotypes, or
    those of `all_samples`.

    Two mated breakends make one row, and each ALT of a record makes its own. Written-out alleles
    below `min_size` are left out. Where QUAL is missing, `quality` is NaN and `probability` 1.
    """
    num_samples = max(1, len(vcf_samples(path))) if all_samples else 1
    return _read(path, contigs, min_size, partial(_genotypes, num_samples))


def read_known(path: PathName, contigs: Contigs) -> KnownVariants:
    """The PASS variants of a population, with AF; or else AC over AN; or else from genotypes."""
    sites = _read(path, contigs, 20, _frequency)
    sites = sites.take(sites.passes)
    if len(sites) and np.isnan(sites.known_frequency).all():
        raise InputError(f"{path} has no AF, no AC and AN, and no genotypes. Give a VCF that has.")
    if not len(sites):
        logger.warning("%s has no PASS structural variants.", path)
    return KnownVariants(allele=sites.allele, frequency=np.nan_to_num(sites.known_frequency))


def vcf_samples(path: PathName) -> list[str]:
    return _header(path, read_lines(path, comments=("##",)))[_NUM_FIXED_COLUMNS + 1 :]


def _read(path: PathName, contigs: Contigs, min_size: int, columns: _Columns) -> Calls:
    entries: list[_Entry] = []
    unknown_contigs: list[str] = []
    num_unplaced = 0
    for line, fields in _rows(path):
        if fields[0] not in contigs.index:
            unknown_contigs.append(fields[0])
            continue
        try:
            for entry in _entries(fields, contigs, min_size, columns):
                if entry is None:
                    num_unplaced += 1
                else:
                    entries.append(entry)
        except ValueError as error:
            raise line.error(f"{error}. Mend or remove the line.") from None
    if unknown_contigs and not entries:
        raise InputError(
            f'{path} has contig "{unknown_contigs[0]}", but the other inputs have names like '
            f'"{contigs.names[0]}". Use a VCF of the same reference.'
        )
    for count, reason in (
        (len(unknown_contigs), "on contigs that the other inputs lack"),
        (num_unplaced, "with no junction, such as <CNV> or a single breakend"),
    ):
        if count:
            logger.warning("%s: left out %d records %s.", path, count, reason)
    return _table(_with_unique_names(_join_mates(entries)))


def vcf_contigs(*paths: PathName) -> Contigs:
    """Every contig that these VCFs declare or use, for when there are no alignments to ask."""
    lengths: dict[str, int] = {}
    for path in paths:
        for line in read_lines(path, comments=()):
            if declared := _CONTIG_LINE.match(line.text):
                if lengths.get(declared[1], _UNKNOWN_LENGTH) == _UNKNOWN_LENGTH:
                    lengths[declared[1]] = int(declared[2] or _UNKNOWN_LENGTH)
            elif line.text[0] != "#" and len(fields := line.fields()) >= _NUM_FIXED_COLUMNS:
                mates = [bracketed or named for bracketed, named in _MATE_CONTIG.findall(line.text)]
                for name in (fields[0], *mates):
                    lengths.setdefault(name, _UNKNOWN_LENGTH)
    return Contigs(tuple(lengths), tuple(lengths.values()))


def _header(path: PathName, lines: Iterator[Line]) -> list[str]:
    for line in lines:
        if line.fields()[0].upper() == "#CHROM":
            return line.fields()
    raise InputError(f"{path} has no #CHROM line, so it is not a VCF. Give a text VCF.")


def _rows(path: PathName) -> Iterator[tuple[Line, list[str]]]:
    """The data lines. Whatever precedes the `#CHROM` line is header or title."""
    lines = read_lines(path, comments=("##",))
    _header(path, lines)
    for line in lines:
        fields = line.fields()
        if line.text.startswith("#"):
            continue
        if len(fields) < _NUM_FIXED_COLUMNS:
            raise line.error(
                f"{len(fields)} columns, where a VCF has at least "
                f"{_NUM_FIXED_COLUMNS}. Check that the file is whole."
            )
        yield line, fields


def _entries(
    fields: list[str], contigs: Contigs, min_size: int, columns: _Columns
) -> Iterator[_Entry | None]:
    """One for each structural ALT, or None if it cannot be placed."""
    chrom, position, _, ref, alts, _, _, info_text = fields[:_NUM_FIXED_COLUMNS]
    contig = contigs.index[chrom]
    if not position.isdecimal() or int(position) > contigs.lengths[contig] + 1:
        raise ValueError(f"POS is {position!r}, which is not a position on {chrom}")
    pairs = (item.partition("=") for item in info_text.split(";"))
    info = {key.strip().upper(): value.strip() for key, _, value in pairs}
    for index, alt in enumerate(alts.split(",")):
        is_explicit = alt.isalpha()
        if alt.upper() in (".", "*", "<*>", "<NON_REF>"):
            continue
        if is_explicit and max(len(ref), len(alt)) < min_size and "SVTYPE" not in info:
            continue
        own_info = _of_allele(info, index, alts.count(",") + 1)
        # gnomAD gives -1 for an insertion of unknown length.
        if own_info["SVLEN"] == "-1" and alt.startswith("<INS"):
            own_info["SVLEN"] = ""
        site = AltRecord(contig, int(position), ref, alt, own_info).site(contigs)
        if is_explicit and (site is None or _size(site) < min_size):
            continue
        if site is None:
            yield None
            continue
        for side in (site.x, site.y):
            if side.point > contigs.lengths[side.contig] + 1:
                raise ValueError(f"the variant runs past the end of {contigs.names[side.contig]}")
        name = fields[2] if fields[2] not in (".", "") else f"{site.type.name}_{chrom}_{position}"
        call = (
            {"name": name, "mate_name": ""}
            | _verdict(fields, info)
            | columns(fields, info, index + 1)
        )
        yield _Entry(site, call, unquote(info.get("MATEID", "")))


def _of_allele(info: dict[str, str], index: int, num_alts: int) -> dict[str, str]:
    """From VCF 4.4 on, these fields have values for each ALT, and END is that of the longest."""
    lengths = info.get("SVLEN", "").split(",")
    own = info | {"SVLEN": lengths[min(index, len(lengths) - 1)]}
    if len(lengths) > 1 and own["SVLEN"] not in ("", "."):
        own["END"] = ""
    for key in ("CIPOS", "CIEND"):
        if len(limits := info.get(key, "").split(",")) == 2 * num_alts:
            own[key] = ",".join(limits[2 * index : 2 * index + 2])
    return own


def _size(site: Site) -> int:
    return max(abs(site.y.point - site.x.point), site.num_inserted)


def _verdict(fields: list[str], info: dict[str, str]) -> dict[str, Any]:
    try:
        quality = math.nan if fields[5] in (".", "") else float(fields[5])
    except ValueError:
        raise ValueError(f"QUAL is {fields[5]!r}, which is not a number") from None
    names = set(fields[6].upper().split(";")) - {"PASS", ".", ""}
    return {
        "quality": quality,
        "probability": 1.0 if math.isnan(quality) else 1 - 10 ** (-max(quality, 0) / 10),
        "filter": sum({_OUR_FILTERS.get(name, Filter.LOW_PROBABILITY) for name in names}),
        "support": (),
        **{
            key: unquote(info.get(key.upper(), "")) for key in ("event", "event_class", "structure")
        },
        **{
            key: "\t".join(map(unquote, info.get(key.upper(), "").split(",")))
            for key in ("genes", "effects")
        },
    }


def _genotypes(count: int, fields: list[str], info: dict[str, str], allele: int) -> dict[str, Any]:
    keys, *samples = [*fields[_NUM_FIXED_COLUMNS:], *[""] * (count + 1)][: count + 1]
    own = [_genotype(keys, values, allele) for values in samples]
    known = {"known_frequency": _number(info.get("KNOWN_AF", ""), allele)}
    return known | {name: [each[name] for each in own] for name in own[0]}


def _frequency(fields: list[str], info: dict[str, str], allele: int) -> dict[str, Any]:
    share, total = _number(info.get("AF", ""), allele), _number(info.get("AN", ""), 1)
    if math.isnan(share) and total > 0:
        share = _number(info.get("AC", ""), allele) / total
    if math.isnan(share) and "".join(fields[_NUM_FIXED_COLUMNS:][:1]).upper().startswith("GT"):
        texts = (values.partition(":")[0] for values in fields[_NUM_FIXED_COLUMNS + 1 :])
        called = [int(a) for text in texts for a in re.split("[/|]", text) if a.isdecimal()]
        share = called.count(allele) / len(called) if called else math.nan
    if share < 0 or share > 1:
        raise ValueError(f"the allele's frequency is {share:g}, which is not from 0 to 1")
    return {"known_frequency": share}


def _number(text: str, allele: int) -> float:
    """From a list with a value for each ALT; NaN if it has none for this one."""
    value = [*text.split(","), *[""] * allele][allele - 1]
    try:
        return math.nan if value in (".", "") else float(value)
    except ValueError:
        raise ValueError(f"{value!r} is not a number") from None


def _genotype(keys: str, values: str, allele: int) -> dict[str, Any]:
    sample = dict(zip(keys.upper().split(":"), values.split(":"), strict=False))
    text, phase_set = plain_genotype(sample.get("GT", "./.")), phase_set_of(sample)
    copies = [int(int(a) == allele) if a.isdecimal() else NONE for a in re.split("[/|]", text)]
    if len(copies) > 2:
        copies = [min(copies), max(copies)]
    return {
        "genotype": [*copies, NONE][:2],
        "ploidy": len(copies),
        "phase_set": phase_set if "|" in text else NONE,
        "de_novo": _chance(sample.get("DN", "")),
    }


def _chance(text: str) -> float:
    """Other callers have a DN that is a word."""
    return float(text) if re.fullmatch(r"[01](\.\d*)?|\d(\.\d*)?e-\d+", text) else math.nan


def _join_mates(entries: list[_Entry]) -> list[_Entry]:
    """One entry per breakend pair, with the ID of x's record as `name`, and y's as `mate_name`."""
    joined = []
    waiting: dict[object, _Entry] = {}
    for entry in entries:
        site, call = entry.site, entry.call
        if site.type == VariantType.BND:
            place = site.x[:3], site.y[:3]
            # Mates name each other, or else only agree on the junction.
            mate = waiting.get(entry.mate_id) or waiting.get((place, not site.from_y))
            if mate and not mate.call["mate_name"]:
                names = mate.call["name"], call["name"]
                mate.call["name"], mate.call["mate_name"] = (
                    names[::-1] if mate.site.from_y else names
                )
                continue
            waiting[call["name"]] = waiting[place, site.from_y] = entry
        joined.append(entry)
    for site, call, _ in joined:
        if site.type == VariantType.BND and not call["mate_name"]:
            names = call["name"], f"{call['name']}_mate"
            call["name"], call["mate_name"] = names[::-1] if site.from_y else names
    return joined


def _with_unique_names(entries: list[_Entry]) -> list[_Entry]:
    """Number the repeats of an ID, avoiding the IDs that the file already uses."""
    slots = [(e.call, key) for e in entries for key in ("name", "mate_name") if e.call[key]]
    taken = {call[key] for call, key in slots}
    uses: dict[str, int] = {}
    for call, key in slots:
        name = call[key]
        uses[name] = uses.get(name, 0) + 1
        if uses[name] > 1:
            while f"{name}_{uses[name]}" in taken:
                uses[name] += 1
            call[key] = f"{name}_{uses[name]}"
            taken.add(call[key])
    return entries


def _table(entries: list[_Entry]) -> Calls:
    if not entries:
        return Calls.empty()
    sites = [entry.site for entry in entries]
    alleles = Alleles(
        locus=np.arange(len(sites)),
        type=np.array([site.type for site in sites]),
        junction=Junctions.from_rows([_junction(site) for site in sites]),
        x_range=np.array([(site.x.low, site.x.high) for site in sites]),
        y_range=np.array([(site.y.low, site.y.high) for site in sites]),
    )
    columns: dict[str, Any] = {key: [e.call[key] for e in entries] for key in entries[0].call}
    return Calls(allele=alleles, **columns)


def _junction(site: Site) -> dict[str, Any]:
    sides = ("LEFT" if side.keeps_left else "RIGHT" for side in (site.x, site.y))
    return {
        "contig_x": site.x.contig,
        "contig_y": site.y.contig,
        "orientation": Orientation["_".join(sides)],
        "x": site.x.point,
        "y": site.y.point,
        "num_inserted": site.num_inserted,
        "inserted": site.inserted,
        "is_open": site.is_open,
    }
