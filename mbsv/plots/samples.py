"""Several samples at one call, and a cohort's genotypes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsv.explain.case import row_of
from mbsv.explain.samples import chief_sample, stacked_samples
from mbsv.explain.wording import chance, percent
from mbsv.io.vcf import genotype_texts
from mbsv.joint.stages import CohortStages
from mbsv.pipeline import Stages
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, evenly
from mbsv.plots.focus import Focus
from mbsv.plots.reads import Lane, reads_chart
from mbsv.plots.style import BLUE, GREY, RED, SELECTION, SKY
from mbsv.tables import NONE, PASS_PROBABILITY, Calls, Integers

MATRIX_CALLS, MATRIX_SAMPLES = 15, 200
_NAMED_SAMPLES = 12
_CELLS = {"unknown": GREY, "reference": "#dde1e7", "het": SKY, "hom": BLUE, "new": RED}


def stacked_chart(
    whole: Stages | CohortStages,
    call: str,
    samples: Sequence[int] | None = None,
    *,
    height: int = 260,
    scale: int = 1,
) -> Chart:
    """These samples' reads, or else those of the few that tell the most."""
    if samples is None:
        chief = chief_sample(whole.calls.take(np.array([row_of(whole.calls, call)])))
        samples = stacked_samples(whole, call, chief)
    focuses = [Focus.of(whole, call, sample) for sample in samples]
    lanes = [Lane.of(each, sample_title(each) * (len(whole.samples) > 1)) for each in focuses]
    return reads_chart(
        lanes,
        focuses[0].regions,
        allele=focuses[0].allele,
        genes=whole.annotations.genes,
        height=height,
        scale=scale,
    )


def sample_title(focus: Focus) -> str:
    record, parts = focus.record, [focus.name, *genotype_texts(focus.record)]
    if np.isfinite(de_novo := record.de_novo[0, 0]):
        parts.append(f"DN {chance(de_novo)}")
    if np.isfinite(fraction := record.fraction[0, 0, 0]):
        parts.append(f"AF {percent(fraction)}")
    return "  ·  ".join(parts)


def matrix_chart(calls: Calls, rows: Integers, chosen: int, samples: Sequence[str]) -> Chart:
    """Genotypes by call and sample, for those of `rows` that lie around the `chosen` one.

    Of many samples, that call's carriers come first. A click gives a cell's sample and ID.
    """
    at = int(np.append(np.flatnonzero(rows == chosen), NONE)[0])
    first = int(np.clip(at - MATRIX_CALLS // 2, 0, max(0, len(rows) - MATRIX_CALLS)))
    rows = (
        rows[first : first + MATRIX_CALLS]
        if at != NONE
        else np.append(chosen, rows[: MATRIX_CALLS - 1])
    )
    own, columns = calls.take(rows), list(range(len(samples)))
    copies = own.count(1)
    if len(samples) > _NAMED_SAMPLES:
        columns = evenly(
            np.argsort(-copies[rows == chosen][0], kind="stable"), MATRIX_SAMPLES
        ).tolist()
    kind = np.select(
        [own.de_novo >= PASS_PROBABILITY, own.count(NONE) > 0, copies == 0, copies < own.ploidy],
        [4, 0, 1, 2],
        3,
    )[:, columns]
    names, texts = own.name.tolist(), [genotype_texts(own, each) for each in columns]
    y, x = np.indices(kind.shape).reshape(2, -1)
    cells: dict[str, Any] = {
        "left": x - 0.47,
        "right": x + 0.47,
        "bottom": -y - 0.44,
        "top": -y + 0.44,
    }
    pairs = list(zip(y.tolist(), x.tolist(), strict=True))
    cells |= {
        "color": np.array(list(_CELLS.values()))[kind.ravel()].tolist(),
        "alpha": np.where(kind.ravel() == 1, 0.35, 0.95),
        TIP: [f"{samples[columns[n]]}: {texts[n][row]}\n{names[row]}" for row, n in pairs],
        KEY: [f"{columns[n]} {names[row]}" for row, n in pairs],
    }
    level = -np.flatnonzero(rows == chosen).astype(float)
    ring = {"left": 0 * level - 0.5, "right": 0 * level + len(columns) - 0.5}
    ring |= {"bottom": level - 0.5, "top": level + 0.5}
    labels = {float(n): samples[each][:14] for n, each in enumerate(columns)}
    is_named = len(samples) <= _NAMED_SAMPLES
    return Chart(
        {
            "cells": Layer("quad", cells, {"line_width": 0}),
            "selected": Layer(
                "quad", ring, {"fill_alpha": 0, "line_color": SELECTION, "line_width": 2}
            ),
        },
        x=Axis(
            "" if is_named else "Samples", -0.55, len(columns) - 0.45, labels if is_named else {}
        ),
        y=Axis("", 0.45 - MATRIX_CALLS, 0.55, {-float(n): name for n, name in enumerate(names)}),
        legend={name: _CELLS[name] for name in ("het", "hom", "new")},
    )
