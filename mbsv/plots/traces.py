"""A sampler's chains as they run."""

import numpy as np

from mbsv.explain.wording import chance
from mbsv.inference.sampling.run import Snapshot
from mbsv.pipeline import Stages
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, padded, vertical_lines
from mbsv.plots.style import BLUE, GREY, RED, series_color
from mbsv.study.sampler_draws import calls_of, unreported
from mbsv.tables import Floats, Integers

MAX_ADJACENCIES = 8
"""Rows that fit with their names."""


def log_posterior_chart(snapshot: Snapshot) -> Chart:
    values = snapshot.log_posterior
    # A chain that starts far below the rest would flatten all that follows.
    settled = values[:, values.shape[1] // 10 :]
    settled = settled[np.isfinite(settled)] if np.isfinite(settled).any() else np.zeros(1)
    limits = padded(np.floor(settled.min()), np.ceil(settled.max()), least=0.2)
    return _traces(snapshot.iteration, values, Axis("Log-posterior", *limits))


def adjacency_count_chart(snapshot: Snapshot) -> Chart:
    counts = snapshot.num_adjacencies
    # Chains at the same count would hide each other.
    apart = 0.05 * (np.arange(len(counts)) - (len(counts) - 1) / 2)[:, None]
    axis = Axis("Adjacencies", -0.4, counts.max(initial=1) + 0.4, "counts")
    return _traces(snapshot.iteration, counts.astype(np.float64) + apart, axis)


def _traces(iteration: Integers, values: Floats, y: Axis) -> Chart:
    colors = {
        f"{'chain ' * (not number)}{number + 1}": series_color(number)
        for number in range(len(values))
    }
    lines = {
        "xs": [iteration.astype(np.float32)] * len(values),
        "ys": list(values.astype(np.float32)),
        "color": list(colors.values()),
    }
    # The axis grows in steps, so that the lines are seen to advance.
    end = 2 ** np.ceil(np.log2(iteration.max(initial=64)))
    layers = {"chains": Layer("multi_line", lines, {"line_width": 1.2, "alpha": 0.85})}
    return Chart(layers, x=Axis("Iteration", 0, float(end), "counts"), y=y, legend=colors)


def running_chart(snapshot: Snapshot, stages: Stages) -> Chart:
    """The likeliest adjacencies: each estimate, two standard errors, and the exact answer."""
    exact = snapshot.probability * np.nan if snapshot.exact is None else snapshot.exact
    likeliness = np.nan_to_num(np.where(np.isnan(exact), snapshot.probability, exact))
    rows = np.sort(np.argsort(-likeliness, kind="stable")[:MAX_ADJACENCIES])
    estimate, error, exact = snapshot.probability[rows], snapshot.error[rows], exact[rows]
    adjacencies = snapshot.adjacencies[rows]
    calls = calls_of(adjacencies, stages)
    y = -np.arange(len(rows), dtype=float)
    tips = [
        f"{chance(p)} ± {e:.3f}" + f"\nexactly {chance(truth)}" * bool(np.isfinite(truth))
        for p, e, truth in zip(estimate, error, exact, strict=True)
    ]
    bars = {"left": 0 * y, "right": np.nan_to_num(estimate), "bottom": y - 0.3, "top": y + 0.3}
    whiskers = {"x0": estimate - 2 * error, "x1": estimate + 2 * error, "y0": y, "y1": y}
    labels = (call or unreported(a, stages) for call, a in zip(calls, adjacencies, strict=True))
    names = dict(zip(y.tolist(), labels, strict=True))
    margin = max(0.6, (4 - len(rows)) / 2)
    return Chart(
        {
            "estimates": Layer(
                "quad",
                bars | {TIP: tips, KEY: calls},
                {"color": BLUE, "alpha": 0.6, "line_width": 0},
            ),
            "errors": Layer("segment", whiskers, {"color": GREY, "line_width": 3}),
            "exact": vertical_lines(exact, y - 0.42, y + 0.42, color=RED, line_width=2),
        },
        x=Axis("Probability that it is present, whatever its support", -0.01, 1.02),
        y=Axis("", 1 - len(rows) - margin, margin, names),
        legend={"sampled": BLUE, "± 2 standard errors": GREY, "exact": RED},
    )
