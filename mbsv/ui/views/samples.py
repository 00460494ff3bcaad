"""A family, a cohort, or a tumour and its normal, at one call."""

import numpy as np
import pandas as pd

from mbsv.cohort import Cohort
from mbsv.explain.samples import stacked_samples
from mbsv.explain.wording import chance, percent
from mbsv.io.vcf import genotype_texts
from mbsv.plots.samples import matrix_chart
from mbsv.tables import NONE, Calls
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import card, column, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import unless_missing
from mbsv.ui.view import View
from mbsv.ui.views.reads import ReadsCard

_HEIGHT = 520
_COLUMNS = (
    GridColumn("sample", "Sample", "minmax(60px, 1fr)"),
    GridColumn("genotype", "GT", "40px"),
    GridColumn("quality", "GQ", "40px", lambda each: "" if each == NONE else str(each), "number"),
    GridColumn("reads", "AD", "72px", kind="number", order="support"),
    GridColumn("de_novo", "DN", "62px", unless_missing(chance), "number"),
    GridColumn("fraction", "AF", "54px", unless_missing(percent), "number"),
)


class SamplesView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._reads = ReadsCard(session, "stack", grow=1)
        self._table = DataGrid("Samples", _COLUMNS, lambda name: session.show(of=name), "No call.")
        self._matrix = LiveChart(session, "genotypes", self._choose)
        self._matrix_card = card(
            heading("Genotypes", "Of the listed calls."), self._matrix.pane, grow=2.2, gap="0"
        )
        side = column(card(self._table.pane, grow=1), self._matrix_card, grow=1, flex="0 0 320px")
        self.pane = row(self._reads.pane, side, grow=1)

    def draw(self) -> None:
        session, stages = self.session, self.analysis.stages
        call, number = session.call, session.row
        if self.changed("cards", number is None, session.opened):
            self._reads.pane.visible = number is not None
            self._matrix_card.visible = number is not None and isinstance(self.analysis, Cohort)
        if call is None or number is None:
            return
        if self.changed("table", self.listing.shown, call, session.places.get("of")):
            table = _samples_frame(stages.calls.take(slice(number, number + 1)), stages.samples)
            self._table.arrange([each for each in _COLUMNS if each.name in table], "")
            self._table.show(table, stages.samples[session.sample])
            self._stacked = stacked_samples(stages, call, session.sample)
            if isinstance(self.analysis, Cohort):
                rows = self.listing.shown.index.to_numpy()
                self._matrix.show(matrix_chart(stages.calls, rows, number, stages.samples))
        if session.has_samples(self._stacked):
            self._reads.show(self._stacked, _HEIGHT)

    def _choose(self, key: str) -> None:
        sample, _, call = key.partition(" ")
        self.session.select(call)
        self.session.show(of=self.analysis.stages.samples[int(sample)])


def _samples_frame(record: Calls, samples: list[str]) -> pd.DataFrame:
    """Among very many, the carriers come first."""
    against, support = record.allele_depth[0].T
    columns = {
        "sample": samples,
        "genotype": [genotype_texts(record, each)[0] for each in range(len(samples))],
        "quality": record.genotype_quality[0],
        "reads": [f"{a},{b}" for a, b in zip(against, support, strict=True)],
        "support": support,
        "de_novo": record.de_novo[0],
        "fraction": record.fraction[0, :, 0],
    }
    order = np.argsort((record.count(1)[0] == 0) & (len(samples) > 6), kind="stable")
    return pd.DataFrame(columns, samples).dropna(axis=1, how="all").iloc[order]
