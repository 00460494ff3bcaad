"""Tables as DataFrames, for people. pandas is imported only when one is asked for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mbsv.candidates.describe import variant_sizes
from mbsv.io.vcf import genotype_texts
from mbsv.io.vcf_header import filter_names
from mbsv.tables import (
    GERMLINE_FRACTION,
    NONE,
    Calls,
    Contigs,
    CopyNumbers,
    DepthSegments,
    Evidence,
    Filter,
    Hyperparameters,
    Integers,
    Posterior,
    Purities,
    VariantType,
)

if TYPE_CHECKING:
    import pandas as pd


def variants_frame(calls: Calls, contigs: Contigs) -> "pd.DataFrame":
    """What any caller's calls have: where and what each is, and how probable."""
    import pandas as pd

    junction, names = calls.allele.junction, np.array(contigs.names, object)
    is_breakend = calls.allele.type == VariantType.BND
    is_swapped = ~is_breakend & (junction.y < junction.x)
    return pd.DataFrame(
        {
            "id": calls.name.tolist(),
            "type": np.array([kind.name for kind in VariantType])[calls.allele.type],
            "contig": names[junction.contig_x],
            "start": np.where(is_swapped, junction.y, junction.x),
            "end_contig": names[junction.contig_y],
            "end": np.where(is_swapped, junction.x, junction.y),
            "size": pd.arrays.IntegerArray(variant_sizes(junction), is_breakend | junction.is_open),
            "probability": calls.probability,
        }
    )


def calls_frame(calls: Calls, evidence: Evidence) -> "pd.DataFrame":
    support = calls.support.values.reshape(len(calls), len(evidence.experiments))
    is_somatic = any(each.least_fraction < GERMLINE_FRACTION for each in evidence.experiments)
    return variants_frame(calls, evidence.contigs).assign(
        **{
            "quality": calls.quality,
            "filter": _filters(calls),
            "genotype": genotype_texts(calls),
            "genotype_quality": _optional(calls.genotype_quality[:, 0]),
            "support": support.sum(axis=1),
            **{f"support_{e.label}": support[:, n] for n, e in enumerate(evidence.experiments)},
            "depth": _optional(calls.depth[:, 0]),
            "event": calls.event.tolist(),
            "subproblem": _optional(calls.subproblem),
            **(_somatic(calls) if is_somatic else {}),
            **_annotations(calls),
            **_read_counts(calls.of_sample(0)),
            **_precision(calls),
        }
    )


def _read_counts(calls: Calls) -> dict[str, Any]:
    """The VCF's AD and PL, by call and then by sample."""
    names = "ad_ref", "ad_alt", "pl_ref", "pl_het", "pl_hom"
    phred = calls.genotype_phred.copy()
    phred[calls.ploidy == 1, 1] = NONE
    columns = np.column_stack((calls.allele_depth.reshape(-1, 2), phred.reshape(-1, 3))).T
    return dict(zip(names, map(_optional, columns), strict=True))


def _precision(calls: Calls) -> dict[str, Any]:
    """The VCF's CIPOS and CIEND as positions, and the bases that the allele brings."""
    allele, junction = calls.allele, calls.allele.junction
    x, y = (
        np.column_stack((np.minimum(limits[:, 0], at), np.maximum(limits[:, 1], at))).clip(0)
        for limits, at in ((allele.x_range, junction.x), (allele.y_range, junction.y))
    )
    is_swapped = ((allele.type != VariantType.BND) & (junction.y < junction.x))[:, None]
    bounds = np.where(is_swapped, np.hstack((y, x)), np.hstack((x, y))).T
    names = "start_low", "start_high", "end_low", "end_high"
    return dict(zip(names, bounds, strict=True)) | {"sequence": junction.inserted.tolist()}


def _somatic(calls: Calls) -> dict[str, Any]:
    fraction, low, high = calls.fraction[:, 0].T
    columns = {
        "somatic": calls.is_somatic,
        "p_somatic": calls.somatic,
        "p_germline": (calls.probability - calls.somatic).clip(0),
        "fraction": fraction,
        "fraction_low": low,
        "fraction_high": high,
        "cell_fraction": calls.cell_fraction,
        "event_class": calls.event_class.tolist(),
    }
    if calls.fraction.shape[1] > 1:
        columns |= {"normal_genotype": genotype_texts(calls, 1)}
        columns |= {"normal_fraction": calls.fraction[:, 1, 0]}
    return columns


def segments_frame(segments: DepthSegments, contigs: Contigs, ploidy: int) -> "pd.DataFrame":
    copies = np.round(segments.ratio * ploidy).astype(int)
    return _intervals(segments, contigs).assign(copy_number=copies, depth_ratio=segments.ratio)


def copy_numbers_frame(segments: CopyNumbers, contigs: Contigs) -> "pd.DataFrame":
    return _intervals(segments, contigs).assign(
        copy_number=segments.copies, depth_ratio=segments.ratio, minor_copy_number=segments.minor
    )


def _intervals(segments: DepthSegments | CopyNumbers, contigs: Contigs) -> "pd.DataFrame":
    import pandas as pd

    names = np.array(contigs.names, object)[segments.contig]
    return pd.DataFrame({"contig": names, "start": segments.start, "end": segments.end})


def purities_frame(solutions: Purities) -> "pd.DataFrame":
    import pandas as pd

    low, high = solutions.purity_range.T
    columns = {"purity": solutions.purity, "purity_low": low, "purity_high": high}
    return pd.DataFrame(
        columns | {"ploidy": solutions.ploidy, "probability": solutions.probability}
    )


def sites_frame(calls: Calls, contigs: Contigs) -> "pd.DataFrame":
    """What the samples of a cohort share."""
    num_carrying, num_known = calls.allele_counts()
    return variants_frame(calls, contigs).assign(
        quality=calls.quality,
        filter=_filters(calls),
        allele_count=num_carrying,
        allele_number=num_known,
        frequency=num_carrying / np.where(num_known, num_known, np.nan),
        event=calls.event.tolist(),
        **_annotations(calls),
        **_precision(calls),
    )


def genotypes_frame(calls: Calls, samples: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    texts = np.array([genotype_texts(calls, sample) for sample in range(len(samples))], object)
    return pd.DataFrame(
        {
            "id": np.array(calls.name.tolist(), object).repeat(len(samples)),
            "sample": np.tile(np.array(samples, object), len(calls)),
            "genotype": texts.T.ravel(),
            "genotype_quality": _optional(calls.genotype_quality.ravel()),
            "support": _optional(calls.allele_depth[..., 1].ravel()),
            "depth": _optional(calls.depth.ravel()),
            "de_novo": calls.de_novo.ravel(),
            "from_saved": calls.from_saved.ravel() == 1,
            **_read_counts(calls),
        }
    )


def _filters(calls: Calls) -> Any:
    return np.array([filter_names(bits) for bits in range(1 << len(Filter))])[calls.filter]


def _annotations(calls: Calls) -> dict[str, Any]:
    return {
        "genes": [text.replace("\t", ",") for text in calls.genes.tolist()],
        "effects": [text.replace("\t", ",") for text in calls.effects.tolist()],
        "known_frequency": calls.known_frequency,
    }


def _optional(values: Integers) -> Any:
    import pandas as pd

    return pd.arrays.IntegerArray(values.astype(np.int64), values == NONE)


def mappings_frame(evidence: Evidence, posterior: Posterior) -> "pd.DataFrame":
    import pandas as pd

    mappings, segments = evidence.mappings, evidence.segments
    places: list[list[str]] = [[] for _ in range(len(mappings))]
    columns = (segments.mapping, segments.contig, segments.start, segments.end, segments.reverse)
    for mapping, contig, start, end, reverse in zip(*(c.tolist() for c in columns), strict=True):
        places[mapping].append(f"{evidence.contigs.names[contig]}:{start + 1}-{end}{'+-'[reverse]}")
    labels = np.array([experiment.label for experiment in evidence.experiments], object)
    return pd.DataFrame(
        {
            "read": evidence.multi_reads.name.take(mappings.multi_read).tolist(),
            "experiment": labels[evidence.multi_reads.experiment[mappings.multi_read]],
            "multi_read": mappings.multi_read,
            "alignments": [" ".join(each) for each in places],
            "num_discordant_pairs": mappings.signatures.lengths,
            "num_errors": mappings.num_errors,
            "num_aligned": mappings.num_aligned,
            "probability": posterior.mapping_probability,
            "subproblem": _optional(posterior.multi_read_subproblem[mappings.multi_read]),
        }
    )


def libraries_frame(evidence: Evidence, hyperparameters: Hyperparameters) -> "pd.DataFrame":
    import pandas as pd

    shown = ("label", "platform", "depth", "read_length", "error_rate", "insert_mean", "insert_sd")
    columns = {name: [getattr(each, name) for each in evidence.experiments] for name in shown}
    columns["platform"] = list(map(str, columns["platform"]))
    return pd.DataFrame(columns | hyperparameters.columns)
