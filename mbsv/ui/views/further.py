"""Plots that only some kinds of reads and calls have. Most reread the alignments."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mbsv import plots
from mbsv.analysis import Analysis
from mbsv.pipeline import Stages
from mbsv.tables import Platform
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card
from mbsv.ui.live import fitted_pane, with_downloads
from mbsv.ui.session import Session
from mbsv.ui.view import View


def _resolves_structures(stages: Stages) -> bool:
    return stages.settings.model == "diploid" and stages.sources.sites is None


def _has_long_reads(stages: Stages) -> bool:
    has_long = any(not each.experiment.platform.is_short for each in stages.libraries)
    return has_long and stages.reference is not None and _resolves_structures(stages)


def _has_alignments(*platforms: Platform) -> Callable[[Stages], bool]:
    return lambda stages: any(each.experiment.platform in platforms for each in stages.libraries)


class _Further(NamedTuple):
    function: str
    """Its name in `mbsv.plots`, which is imported only when it is drawn."""
    applies: Callable[[Stages], bool]
    hint: str
    needs_structure: bool = False


_PLOTS = {
    "Structure": _Further(
        "structure_plot",
        _resolves_structures,
        "The reference's blocks, and how each haplotype has them.",
        needs_structure=True,
    ),
    "Dot plots": _Further(
        "recurrence_plot",
        _has_long_reads,
        "One long read against each allele. The allele that it came from gives one straight line.",
        needs_structure=True,
    ),
    "Pairs": _Further(
        "pairs_plot",
        _has_alignments(Platform.PAIRED, Platform.LINKED, Platform.SINGLE),
        "Each short read at the height of its insert, with clips and hidden splits marked.",
    ),
    "Insert sizes": _Further(
        "insert_size_plot",
        _has_alignments(Platform.PAIRED, Platform.LINKED),
        "The pairs across the call, against those of the whole library.",
    ),
    "Barcode overlap": _Further(
        "barcode_overlap_plot",
        _has_alignments(Platform.LINKED),
        "Barcodes that each two places share. A junction is a corner off the diagonal.",
    ),
    "Molecules": _Further(
        "molecules_plot", _has_alignments(Platform.LINKED), "A row of reads for each barcode."
    ),
    "Barcode coverage": _Further(
        "barcode_coverage_plot",
        lambda stages: len(stages.evidence.barcode_coverage) > 0,
        "The molecules across each base.",
    ),
}


class FurtherPlots(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.title = ""
        self._worker = session.worker()
        self._heading, self._plot = Markup(css_classes=["further-title"]), fitted_pane("further")
        self.pane = card(self._heading, self._plot, grow=1, overflow="auto")

    def titles(self) -> dict[str, bool]:
        """Of the plots that these reads allow, and whether the selected call has each."""
        if (single := self.session.single) is None:
            return {}
        stages, call = single.stages, self.session.call
        is_reported = call in stages.calls.name.tolist()
        return {
            title: is_reported and (not plot.needs_structure or call in stages.structures.locus_of)
            for title, plot in _PLOTS.items()
            if plot.applies(stages)
        }

    def draw(self) -> None:
        analysis, call, title = self.session.single, self.session.call, self.title
        key = self.session.opened, call, title, self.session.sample
        if not (analysis and call):
            return
        # Only a structure's plots depend on the parameters.
        basis = analysis.stages.structures if _PLOTS[title].needs_structure else None
        if self.changed("plot", *key, analysis.settings.model, basis):
            self._heading.html, self._plot.object = html.title(title, "Drawing…"), None
            self._worker.start(lambda _: _figure(title, analysis, call), self._show)

    def _show(self, figure: Any) -> None:
        hint = "This call has none." if figure is None else _PLOTS[self.title].hint
        self._heading.html = html.title(self.title, hint)
        name = self.title.lower().replace(" ", "-")
        self._plot.object = figure and with_downloads(figure, name, self.session)


def _figure(title: str, analysis: Analysis, call: str) -> Any:
    from mbsv.plots.frame import filling_figure

    plot = getattr(plots, _PLOTS[title].function)(analysis, call)
    return None if plot is None else filling_figure(plot)
