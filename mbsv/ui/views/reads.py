"""A card of reads, with buttons that zoom from a call's surroundings down to its bases."""

from collections.abc import Sequence

import numpy as np

from mbsv.pipeline import Stages
from mbsv.plots.chart import KEY, TIP, Chart
from mbsv.plots.reads import MAX_READS, with_lit
from mbsv.plots.samples import stacked_chart
from mbsv.plots.tracks import CLOSE_UP
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import CAPTIONS
from mbsv.ui.view import View

_WIDER, _WHOLE = "Wider", "Whole"
_STEP, _WIDEST = 4, 64
_AT_A_JUNCTION = "The reference's bases, under the allele's. Reads are coloured where they differ."


class ReadsCard(View):
    def __init__(self, session: Session, name: str, grow: float) -> None:
        super().__init__(session)
        self._live = LiveChart(session, name, session.select_read)
        self._chart: Chart | None = None
        self._scale, self._hint = 1, ""
        self._title = Markup(css_classes=[f"{name}-title"], styles={"min-width": "0"})
        self._zooms = Markup(self._zoom, sizing_mode="fixed", width=250, height=18)
        self.pane = card(row(self._title, self._zooms), self._live.pane, grow=grow, gap="0")

    def show(self, samples: Sequence[int], height: int) -> None:
        """The selected call in these samples, whose reads are at hand."""
        session, call = self.session, self.session.call
        assert call is not None
        if self.changed("call", session.opened, call):
            self._scale, self._hint = 1, ""
            self._live.zoom(None)
        # k changes no read, but it may change the genotypes that title several samples.
        stages = self.analysis.stages
        basis = stages.posterior if type(stages) is Stages else stages
        if self.changed("chart", basis, call, repr(samples), height, self._scale):
            self._chart = stacked_chart(stages, call, samples, height=height, scale=self._scale)
            names = (_WIDER, _WHOLE, *self._junctions())
            self._zooms.html = f'<div class="zooms">{"".join(html.link(n, n) for n in names)}</div>'
        if self._chart and self.changed("lit", self._chart, session.read, self._hint):
            self._live.show(with_lit(self._chart, session.read))
            self._title.html = html.title(*self._titles(self._chart))

    def _junctions(self) -> dict[str, float]:
        assert self._chart is not None
        at = self._chart.layers["breakpoints"].columns["x0"].tolist()
        names = ["Junction"] if len(at) == 1 else ["Left end", "Right end"]
        return dict(zip(names, at, strict=False))

    def _zoom(self, key: str) -> None:
        if (at := self._junctions().get(key)) is not None:
            self._live.zoom((at - CLOSE_UP, at + CLOSE_UP))
            self._hint = _AT_A_JUNCTION
        else:
            self._scale, self._hint = min(_WIDEST, self._scale * _STEP) if key == _WIDER else 1, ""
            self._live.zoom(None)

    def _titles(self, chart: Chart) -> tuple[str, str]:
        bars = chart.layers["reads"].columns
        for row_lit in np.flatnonzero(bars[KEY] == self.session.read)[:1]:
            name, *facts = bars[TIP][row_lit].splitlines()
            return name, "; ".join(facts)
        title, hint = CAPTIONS["reads"]
        thinned = f"A group of over {MAX_READS} is drawn as an even sample." * chart.is_thinned
        return title, self._hint or thinned or hint
