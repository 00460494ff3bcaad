"""A call's trapezoids in the breakpoint plane, and the distribution of its support."""

import numpy as np

from mbsv.clustering.trapezoids import corners
from mbsv.explain.weighed import read_keys
from mbsv.explain.wording import chance, counted
from mbsv.inference.support import support_distribution
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, evenly, padded, vertical_lines
from mbsv.plots.focus import Focus, experiment_colors, read_marks
from mbsv.plots.style import GREY, RED, SELECTION, series_color
from mbsv.tables import NONE, Integers, Signal

MAX_TRAPEZOIDS = 300
"""Any more only darken the same spot."""
_NEGLIGIBLE = 1e-3


def plane_chart(focus: Focus, read: int = NONE) -> Chart:
    """Each pair's trapezoid, as solid as it is likely, and the part that the call's pairs share."""
    stages, diagram = focus.stages, focus.stages.diagram
    evidence, junction = stages.evidence, focus.allele.junction
    signatures, own = evidence.signatures, evidence.signatures.region.take(focus.signatures)
    # An inversion's two junctions lie at one point, so their planes are laid over each other.
    in_plane = focus.signatures[
        (own.contig_x == junction.contig_x) & (own.contig_y == junction.contig_y)
    ]
    pairs = evenly(in_plane, MAX_TRAPEZOIDS)
    outlines = corners(signatures.region.take(pairs))
    # Large ones go behind, so that small ones can be seen and clicked.
    order = np.argsort(-np.ptp(outlines, axis=1).sum(axis=1), kind="stable")
    pairs, outlines = pairs[order], outlines[order]

    reads, probability = signatures.multi_read[pairs], stages.posterior.signature_probability[pairs]
    names, colors = read_marks(stages, reads)
    signals = (Signal(each).name.lower().replace("_", " ") for each in signatures.signal[pairs])
    trapezoids = _outlines(outlines) | {
        "color": colors,
        "fill_alpha": probability * min(0.45, 1.6 / max(1, len(pairs))),
        "line_alpha": 0.2 + 0.7 * probability,
        TIP: [
            f"{name}\n{signal}, probability {chance(p)}"
            for name, signal, p in zip(names, signals, probability, strict=True)
        ],
        KEY: read_keys(evidence, reads),
    }
    shared = corners(diagram.nodes.region.take(focus.nodes))
    is_lit = read_keys(evidence, signatures.multi_read[in_plane]) == read
    lit = corners(signatures.region.take(in_plane[is_lit]))
    # In the plane, inserted bases count as a deletion of negative size.
    call_y = junction.y - junction.num_inserted * junction.is_linear
    # An insertion that no read crosses may be of any size, which would dwarf all the rest.
    seen = outlines[~signatures.junction.is_open[pairs] | signatures.junction.is_open[pairs].all()]
    x, y = np.r_[seen[..., 0].ravel(), junction.x], np.r_[seen[..., 1].ravel(), call_y]
    name_x, name_y = (evidence.contigs.names[c[0]] for c in (junction.contig_x, junction.contig_y))
    return Chart(
        {
            "trapezoids": Layer("patches", trapezoids),
            "shared": Layer(
                "patches", _outlines(shared), {"color": RED, "fill_alpha": 0.35, "line_width": 1.5}
            ),
            "lit": Layer(
                "patches", _outlines(lit), {"color": SELECTION, "fill_alpha": 0.2, "line_width": 3}
            ),
            "call": Layer(
                "scatter",
                {"x": junction.x, "y": call_y},
                {"size": 16, "fill_alpha": 0, "line_color": RED, "line_width": 1.5},
            ),
        },
        x=Axis(f"First breakpoint, {name_x}", *padded(x.min(), x.max(), least=5), "bases"),
        y=Axis(f"Second, {name_y}", *padded(y.min(), y.max(), least=5), "bases"),
        legend=experiment_colors(stages) | {"intersection": RED},
    )


def _outlines(outlines: Integers) -> dict[str, object]:
    return {"xs": outlines[..., 0].tolist(), "ys": outlines[..., 1].tolist()}


def support_chart(focus: Focus) -> Chart:
    """P(the call is there with exactly so many reads), by experiment. Bars from k on count."""
    experiments, k = focus.stages.evidence.experiments, focus.stages.hyperparameters.k
    case = focus.case if focus.case and focus.case.is_own else None
    every = case.trials if case else [np.empty(0)] * len(experiments)
    distributions = [support_distribution(trials) for trials in every]
    counts = [np.flatnonzero(each > _NEGLIGIBLE) for each in distributions]
    count = np.concatenate(counts)
    number = np.repeat(np.arange(len(counts)), list(map(len, counts)))
    height = np.concatenate([each[at] for each, at in zip(distributions, counts, strict=True)])
    height *= case.ceiling if case else 1
    unit = "pair" if focus.stages.settings.model == "paper" else "read"
    width = 0.84 / len(experiments)
    left = count - 0.42 + number * width
    bars = {
        "left": left,
        "right": left + width,
        "bottom": np.zeros(len(count)),
        "top": height,
        "color": [series_color(each) for each in number.tolist()],
        "alpha": np.where(count >= k[number], 0.9, 0.3),
        TIP: [
            f"{counted(reads, unit)} from {experiments[each].label}\nprobability {chance(p)}"
            for reads, each, p in zip(count, number, height, strict=True)
        ],
    }
    least, top = np.unique(k), 1.18 * height.max(initial=_NEGLIGIBLE)
    at, tops = least - 0.5, np.full(len(least), top)
    return Chart(
        {
            "bars": Layer("quad", bars, {"line_width": 0}),
            "k": vertical_lines(at, 0, top, color=GREY, line_dash="dashed", line_width=1.5),
            "label": Layer(
                "text",
                {"x": at, "y": tops, "text": [f" k = {each}" for each in least]},
                {"text_color": GREY, "text_font_size": "12px"}
                | {"text_baseline": "top", "text_align": "left"},
            ),
        },
        x=Axis(f"Supporting {unit}s", -0.6, max(count.max(), 1.2 * k.max(), 4) + 0.8, "counts"),
        y=Axis("Probability", 0, top),
    )
