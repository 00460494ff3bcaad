"""Watch four chains sample one subproblem."""

import time
from functools import partial

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.explain.wording import counted
from mbsv.inference.sampling.chains import MAX_R_HAT
from mbsv.inference.sampling.run import Run, RunState, Snapshot
from mbsv.plots.traces import adjacency_count_chart, log_posterior_chart, running_chart
from mbsv.study.sampler_draws import netcdf_of, subproblem_draws
from mbsv.tables import NONE
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import button, card, column, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.view import View
from mbsv.ui.worker import plain_message

WATCH_SECONDS = 20
"""Most subproblems converge at once, so a run is spread over this long to be seen."""
REDRAW_SECONDS = 0.1

_INVITATION = "Run starts four chains from different places. If they agree, the answer is sound."
_ABOUT_GIBBS = "A Gibbs draw counts only if it changes a genotype."
_COLUMNS = (
    GridColumn("number", "#", "minmax(44px, 1fr)"),
    GridColumn("reads", "Reads", "58px", "{:,}".format, "number"),
    GridColumn("adjacencies", "Adj.", "46px", "{:,}".format, "number"),
    GridColumn("r_hat", "R-hat", "56px", lambda r: "" if np.isnan(r) else f"{r:.2f}", "number"),
    GridColumn("solved", "Answer", "104px"),
)


class SamplerView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._run: Run | None = None
        self._single: Analysis | None = None
        self._writer = session.worker()
        self._blank = Snapshot()
        self._subproblem = NONE
        self._drawn_at = 0.0
        self._rows = pd.DataFrame()
        self._table = DataGrid("Subproblems", _COLUMNS, self._choose, "There is nothing to sample.")
        self._start = button("Run", self._begin, primary=True)
        self._pause, self._cancel = button("Pause", self._toggle), button("Cancel", self.close)
        self._about = Markup(align="center", css_classes=["subproblem"])
        self._verdict = Markup(css_classes=["convergence"], height=66)
        self._acceptance = Markup(css_classes=["acceptance"])
        self._traces = {
            log_posterior_chart: LiveChart(session, "log-posterior"),
            adjacency_count_chart: LiveChart(session, "adjacency-count"),
        }
        self._running = LiveChart(
            session, "running", lambda call: session.select(call or session.call)
        )
        traces = row(*(card(chart.pane, grow=1) for chart in self._traces.values()), grow=1)
        results = row(
            card(self._running.pane, grow=2.2),
            card(heading("Acceptance", "By move."), self._acceptance, grow=1),
            grow=1,
        )
        controls = card(
            row(
                self._start,
                self._pause,
                self._cancel,
                button("For ArviZ", self._download),
                self._about,
                gap="6px",
            ),
            self._verdict,
        )
        listing = card(
            heading("Subproblems", "Worst first."), self._table.pane, grow=1, flex="0 0 330px"
        )
        self.pane = row(listing, column(controls, traces, results, grow=1), grow=1)

    def close(self) -> None:
        if self._run:
            self._run.cancel()

    def draw(self) -> None:
        session = self.session
        if (analysis := session.single) is None:
            return
        self._single = analysis
        if self.changed("posterior", analysis.stages.posterior):
            self._rows = _worst_first(analysis)
            self._switch(self._rows.index[0] if len(self._rows) else NONE)
            if not session.has_selected:
                self._choose(self._subproblem)
        if self.changed("call", session.call, analysis.stages.posterior):
            own = analysis.calls["subproblem"][analysis.calls["id"] == session.call].dropna()
            if len(own) and own.iloc[0] != self._subproblem:
                self._switch(own.iloc[0])
        if self.changed("subproblem", self._rows, self._subproblem):
            self._table.show(self._rows, self._subproblem)
            self._about.html = self._about_html()
        if self.changed("first frame") and self._subproblem != NONE:
            self._begin()
        snapshot = self._run.snapshot() if self._run else self._blank
        is_live = self._run is not None and snapshot.state in (RunState.RUNNING, RunState.PAUSED)
        if self.changed("buttons", is_live, snapshot.state, self._subproblem):
            self._start.disabled = is_live or self._subproblem == NONE
            self._pause.disabled = self._cancel.disabled = not is_live
            self._pause.label = "Resume" if snapshot.state == RunState.PAUSED else "Pause"
        is_due = time.monotonic() - self._drawn_at >= REDRAW_SECONDS
        if is_due and self.changed("snapshot", snapshot):
            self._drawn_at = time.monotonic()
            self._draw_snapshot(snapshot, analysis)

    def _draw_snapshot(self, snapshot: Snapshot, analysis: Analysis) -> None:
        for make, chart in self._traces.items():
            chart.show(make(snapshot))
        self._running.show(running_chart(snapshot, analysis.stages))
        shares = [(move, f"{share:.0%}") for move, share in snapshot.acceptance.items()]
        note = html.paragraph(_ABOUT_GIBBS, "faint") * ("gibbs" in snapshot.acceptance)
        self._acceptance.html = html.table(("Move", "Accepted"), shares) + note
        self._verdict.html = _verdict_html(snapshot) if self._run else html.paragraph(_INVITATION)

    def _about_html(self) -> str:
        if self._subproblem == NONE:
            return ""
        own = self._rows.loc[self._subproblem]
        how = "enumerated exactly" if own["solved"] == "exact" else "sampled"
        reads = counted(own["reads"], "discordant read")
        return html.title(f"Subproblem {self._subproblem}", f"{reads}, {how}")

    def _switch(self, subproblem: int) -> None:
        self.close()
        self._run, self._subproblem = None, int(subproblem)

    def _choose(self, subproblem: int) -> None:
        assert self._single is not None
        calls = self._single.calls
        own = calls[(calls["subproblem"] == subproblem).fillna(False)]
        if len(own):
            self.session.select(own["id"][own["probability"].idxmax()])
        if subproblem != self._subproblem:
            self._switch(subproblem)

    def _begin(self) -> None:
        self.close()
        assert self._single is not None
        stages = self._single.stages
        self._run = Run(
            stages.model, self._subproblem, seed=stages.settings.seed, min_seconds=WATCH_SECONDS
        )

    def _download(self) -> None:
        if self._single and (subproblem := self._subproblem) != NONE:
            stages, send = (
                self._single.stages,
                partial(self.session.download, f"subproblem-{subproblem}.nc"),
            )
            self._writer.start(lambda _: netcdf_of(subproblem_draws(stages, subproblem)), send)

    def _toggle(self) -> None:
        if self._run:
            self._run.resume() if self._run.state == RunState.PAUSED else self._run.pause()


def _worst_first(analysis: Analysis) -> pd.DataFrame:
    """Those that did not converge, then by R-hat as it is shown, and then by doubt."""
    posterior = analysis.stages.posterior
    parts = posterior.subproblems
    solved = np.select([parts.enumerated, parts.converged], ["exact", "converged"], "not converged")
    columns = {
        "number": np.arange(len(parts)),
        "reads": np.bincount(posterior.multi_read_subproblem + 1, minlength=len(parts) + 1)[1:],
        "adjacencies": parts.num_adjacencies,
        "r_hat": np.where(parts.enumerated, np.nan, parts.r_hat),
        "solved": solved,
    }
    calls = analysis.stages.calls
    variances = calls.probability * (1 - calls.probability)
    doubt = np.bincount(calls.subproblem + 1, variances, len(parts) + 1)[1:]
    order = np.lexsort((-doubt, -parts.r_hat.round(2).clip(min=1), parts.converged))
    return pd.DataFrame(columns).iloc[order]


def _verdict_html(snapshot: Snapshot) -> str:
    if snapshot.failure is not None:
        return html.paragraph(plain_message(snapshot.failure), "bad")
    is_known = np.isfinite(snapshot.effective_size)
    figures = {
        "state": snapshot.state,
        "iterations": f"{snapshot.num_iterations:,}",
        f"R-hat (under {MAX_R_HAT} is good)": f"{snapshot.r_hat:.3f}" if is_known else "…",
        "effective sample size": f"{snapshot.effective_size:,.0f}" if is_known else "…",
    }
    if snapshot.converged:
        verdict = html.paragraph(f"The chains agree.{_against_exact(snapshot)}", "good")
    elif snapshot.state == RunState.DONE:
        verdict = html.paragraph("The chains disagree: take these probabilities as rough.", "bad")
    else:
        verdict = html.paragraph("The chains do not agree yet.", "faint")
    return html.figures(figures) + verdict


def _against_exact(snapshot: Snapshot) -> str:
    if snapshot.exact is None:
        return ""
    gap = abs(snapshot.probability - snapshot.exact).max(initial=0)
    return f" They are within {max(gap, 0.001):.3f} of the exact answer."
