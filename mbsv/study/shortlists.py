"""From a family's calls to the few that could explain a disease."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mbsv.errors import InputError
from mbsv.frames import variants_frame
from mbsv.io.files import PathName
from mbsv.io.genes import read_gene_names
from mbsv.io.vcf import genotype_texts
from mbsv.settings import chosen_words
from mbsv.study.callsets import CallSet, open_calls
from mbsv.tables import NONE, PASS_PROBABILITY, Calls, Effect, Flags, Genes

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort

logger = logging.getLogger(__name__)

MODES = ("new", "recessive", "compound", "other")
MAX_FREQUENCY = 0.01
_MAY_BE_NEW = 0.05
"""A list is for following up, so it errs towards holding a call."""


def shortlist(
    calls: "Cohort | Analysis | PathName",
    *,
    inheritance: str | Iterable[str] = MODES[:3],
    max_frequency: float = MAX_FREQUENCY,
    genes: PathName | Iterable[str] | None = None,
    effects: str | Iterable[str] | None = None,
    samples: str | Iterable[str] | None = None,
    pedigree: PathName | None = None,
    unsequenced: Iterable[str] = (),
) -> pd.DataFrame:
    """One row for each sample and PASS call that is rare, and inherited in one of these ways.

    Args:
        calls: A cohort, an analysis, or the VCF of either.
        inheritance: Of "new", with a chance of 0.05 or more; "recessive", on every haplotype, as
            in no unaffected close relative; "compound", one of two heterozygous calls in a gene
            that may be on its two haplotypes; and "other".
        max_frequency: Among the known variants. Calls with no known frequency are kept.
        genes: Only calls in these: their names, or a file of them.
        effects: Only calls that have one of these on such a gene, as in ["coding_exon"].
        samples: Whose calls to list. By default the affected, or else the children, or else all.
        pedigree: A PED file, for a VCF. A cohort has its own.
        unsequenced: People in that file who have no column.
    """
    modes = chosen_words(inheritance, MODES, "way to inherit")
    kinds = chosen_words(effects or list(Effect), list(Effect), "effect")
    if not 0 <= max_frequency <= 1:
        raise InputError(f"max_frequency is {max_frequency}. Give a number from 0 to 1.")
    family = open_calls(calls, pedigree, tuple(unsequenced))
    found, wanted = family.calls, _gene_names(genes, family.genes)
    if not found.genes.lengths.any() and family.genes is None:
        if genes is not None or effects or "compound" in modes:
            logger.warning("No call names a gene. If they were made without --genes, add that.")
    elif wanted and family.genes is None:
        touched = {name.casefold() for names in found.genes.tolist() for name in names.split("\t")}
        if wanted.isdisjoint(touched):
            logger.warning("No call touches any of these genes. Check their names.")
    if np.isfinite(found.de_novo).any() and not any(family.pedigree.children):
        logger.warning("The calls had a pedigree. Without --pedigree, no parent rules any out.")
    if len(found) and np.isnan(found.known_frequency).all():
        logger.warning("The calls have no known frequencies, so common ones stay. Use --known.")
    hits = [
        {
            gene: effect
            for gene, effect in zip(names.split("\t"), own.split("\t"), strict=False)
            if effect in kinds and (wanted is None or gene.casefold() in wanted)
        }
        for names, own in zip(found.genes.tolist(), found.effects.tolist(), strict=True)
    ]
    is_open = found.passes & ~(found.known_frequency > np.float32(max_frequency))
    is_open &= np.array([bool(each) or not (effects or wanted is not None) for each in hits], bool)
    return pd.concat(
        [_rows(family, each, is_open, hits, modes) for each in _probands(family, samples)],
        ignore_index=True,
    )


def _gene_names(genes: PathName | Iterable[str] | None, annotated: Genes | None) -> set[str] | None:
    if genes is None:
        return None
    if isinstance(genes, os.PathLike) or (isinstance(genes, str) and _is_file_name(genes)):
        genes = read_gene_names(genes)
    words = genes.replace(",", " ").split() if isinstance(genes, str) else genes
    names = {name.strip().casefold(): name for name in words}
    known = {name.casefold() for name in (annotated.name.tolist() if annotated else names)}
    if unknown := sorted(names[name] for name in names.keys() - known):
        logger.warning("%d of the genes are not annotated, such as %r.", len(unknown), unknown[0])
    return set(names)


def _is_file_name(text: str) -> bool:
    """A mistyped path must not pass for a gene that no call has."""
    endings = (".txt", ".tsv", ".csv", ".list", ".gz")
    return os.sep in text or text.lower().endswith(endings) or Path(text[:255]).is_file()


def _probands(family: CallSet, samples: str | Iterable[str] | None) -> list[int]:
    everyone, pedigree = range(len(family.samples)), family.pedigree
    if samples is not None:
        names = [samples] if samples in family.samples else samples
        return list(map(family.samples.index, chosen_words(names, family.samples, "sample")))
    affected = [each for each in everyone if pedigree.affected[each]]
    has_parents = np.isfinite(family.calls.de_novo).sum(axis=0) > 0
    children = [each for each in everyone if has_parents[each] or not pedigree.is_founder(each)]
    return affected or children or list(everyone)


def _rows(
    family: CallSet, sample: int, is_open: Flags, hits: list[dict[str, str]], modes: list[str]
) -> pd.DataFrame:
    calls, pedigree = family.calls, family.pedigree
    copies, num_samples = calls.count(1), len(family.samples)
    has_only_it = (copies == calls.ploidy) & (copies > 0)
    # A sibling whose health is not stated may have the disease too; a parent is taken to be well.
    well = [
        each
        for each in pedigree.close_relatives(sample)
        if each < num_samples and not pedigree.affected[each]
        if each in pedigree.parents[sample] or pedigree.affected[each] is not None
    ]
    is_open = is_open & (copies[:, sample] > 0)
    is_new = calls.de_novo[:, sample] >= _MAY_BE_NEW
    partners = defaultdict[int, dict[int, bool]](dict)
    halves = np.flatnonzero(is_open & ~has_only_it[:, sample]).tolist()
    for a, b, is_sure in _pairs(calls, sample, halves, hits):
        if not ((copies[a, well] > 0) & (copies[b, well] > 0)).any():
            partners[a][b] = partners[b][a] = is_sure
    ways = {
        "new": is_new,
        "recessive": has_only_it[:, sample] & ~has_only_it[:, well].any(axis=1),
        "compound": np.isin(np.arange(len(calls)), list(partners)),
    }
    ways["other"] = ~np.any(list(ways.values()), axis=0)
    rows = np.flatnonzero(is_open & np.any([ways[mode] for mode in modes], axis=0)).tolist()
    own = calls.take(np.array(rows, int))
    table = variants_frame(own, family.contigs).assign(
        genotype=genotype_texts(own, sample),
        de_novo=own.de_novo[:, sample],
        known_frequency=own.known_frequency,
        genes=[",".join(hits[row]) for row in rows],
        effects=[",".join(hits[row].values()) for row in rows],
        partners=[",".join(map(calls.name.text, partners.get(row, ()))) for row in rows],
        in_trans=pd.array(
            [any(partners[r].values()) or None if r in partners else None for r in rows], "boolean"
        ),
    )
    words = [",".join(way for way in ways if ways[way][row]) for row in rows]
    are_new = own.de_novo[:, sample] >= PASS_PROBABILITY
    words = [
        w if sure else w.replace("new", "maybe new") for w, sure in zip(words, are_new, strict=True)
    ]
    table.insert(0, "inheritance", words)
    table.insert(0, "sample", family.samples[sample])
    return table


def _pairs(
    calls: Calls, sample: int, rows: list[int], hits: list[dict[str, str]]
) -> Iterator[tuple[int, int, bool]]:
    """Calls in one gene that may lie on its two haplotypes, and whether phase says that they do."""
    in_gene = defaultdict[str, list[int]](list)
    for row in rows:
        for gene in hits[row]:
            in_gene[gene].append(row)
    phase_set, side = calls.phase_set[:, sample], calls.genotype[:, sample, 0]
    for a, b in (pair for own in in_gene.values() for pair in combinations(own, 2)):
        is_phased = bool(phase_set[a] == phase_set[b] != NONE)
        is_one_event = calls.event.text(a) == calls.event.text(b) != ""
        if side[a] != side[b] if is_phased else not is_one_event:
            yield a, b, is_phased
