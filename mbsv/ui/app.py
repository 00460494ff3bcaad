"""The page: its views, and the one callback that draws them."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import panel as pn
from panel.io.resources import get_dist_path

from mbsv.analysis import Analysis
from mbsv.ui.address import Address
from mbsv.ui.clock import Clock, is_served
from mbsv.ui.components import Page
from mbsv.ui.curation import curator
from mbsv.ui.files import DataRoot
from mbsv.ui.layout import column
from mbsv.ui.notices import keep_warnings
from mbsv.ui.session import Session, Start
from mbsv.ui.subject import Subject
from mbsv.ui.summary import title_of
from mbsv.ui.view import View
from mbsv.ui.views.absence import WhyNotView
from mbsv.ui.views.banner import Banner
from mbsv.ui.views.compare import CompareView
from mbsv.ui.views.keep import KeepView
from mbsv.ui.views.locus import LocusView
from mbsv.ui.views.opening import OpenView
from mbsv.ui.views.overview import OverviewView
from mbsv.ui.views.parameters import Parameters
from mbsv.ui.views.robustness import RobustnessView
from mbsv.ui.views.sampler import SamplerView
from mbsv.ui.views.samples import SamplesView
from mbsv.ui.views.selection import Selection
from mbsv.ui.views.table import CallTable
from mbsv.ui.worker import plain_message

NOTEBOOK_HEIGHT = 720
_PREPARE_SECONDS = 1.0
_ABOUT_A_CALL = ("Overview", "Locus", "Samples", "Sampler", "Robustness")

_Path = str | os.PathLike[str]


def workbench(
    analysis: Subject | None = None,
    *,
    root: _Path = ".",
    truth: _Path | None = None,
    compare: _Path | None = None,
    verdicts: _Path | None = None,
) -> pn.viewable.Viewable:
    """The whole app, for a notebook or for `panel serve`.

    Args:
        analysis: The analysis or the cohort that it opens on; the demo if None.
        root: The folder whose files the page may open.
        truth: A VCF of the sample's true variants, to score the calls against.
        compare: Another caller's VCF.
        verdicts: A folder to keep verdicts in, and not beside the reads.
    """
    keep_warnings()
    given = {"truth": truth, "compare": compare, "verdicts": verdicts}
    paths = {name: Path(path).absolute() for name, path in given.items() if path is not None}
    start = Start(subject=analysis or Analysis.demo(), root=DataRoot(root), **paths)
    return Workbench(Session(start, curator(pn.state.user))).pane


class Workbench(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._table = CallTable(session)
        self._selection = Selection(session, self._step)
        self._makers: dict[str, Callable[[], View]] = {
            "Open": lambda: OpenView(session),
            "Overview": lambda: OverviewView(session, self._table),
            "Locus": lambda: LocusView(session),
            "Samples": lambda: SamplesView(session),
            "Why not?": lambda: WhyNotView(session),
            "Compare": lambda: CompareView(session),
            "Sampler": lambda: SamplerView(session),
            "Robustness": lambda: RobustnessView(session),
            "Keep": lambda: KeepView(session),
        }
        self._views: dict[str, View] = {}
        self._added = 0.0
        self._banner, self._parameters = Banner(session), Parameters(session)
        self._main = column(self._banner.pane, self._selection.pane, grow=1, min_height="520px")
        size = {"sizing_mode": "stretch_both"} if is_served() else {"height": NOTEBOOK_HEIGHT}
        self.pane: Page = Page(
            self._receive,
            views=self._offered(),
            fills_window=is_served(),
            user=pn.state.user or "",
            sidebar=self._parameters.pane,
            main=self._main,
            **size,
        )
        self._asked: Address | None = _first_address()
        """Waits for a frame, since a scan would slow the page's own loading."""
        self._is_restoring = True
        # A notebook drops what is sent before the browser has drawn the page.
        self._is_listening = is_served()
        session.wake, session.download = Clock(self._frame).wake, self.pane.download
        if is_served() and (document := pn.state.curdoc):
            pn.state.on_session_destroyed(lambda _: self.close())
            # Panel sets this only as it serves the page. A session that is made again when a slow
            # browser connects would fetch its style sheets from the internet.
            document.template_variables["dist_url"] = get_dist_path()
            # The session is gone soon after its connection, so the page asks for a reload instead.
            document.config.update(reconnect_session=False, notify_connection_status=False)

    def _offered(self) -> list[str]:
        has_several = self.session.analysis and len(self.session.analysis.stages.samples) > 1
        return [name for name in self._makers if name != "Samples" or has_several]

    def _receive(self, message: dict[str, Any]) -> None:
        self._is_listening = True
        if "ready" in message:
            self._drawn_from.clear()  # Messages that came before it were lost.
            self._is_restoring = True
        elif message.get("view") in self._makers:
            self.session.show(view=message["view"])
        elif "address" in message:
            self._asked, self._is_restoring = Address.parse(message["address"]), True
        elif "key" in message:
            self._selection.act(message["key"])

    def _step(self, step: int) -> None:
        if self.session.analysis:
            self._table.draw()
            self.session.select(self._table.grid.neighbour(step) or self.session.call)

    def _frame(self) -> None:
        if self._is_listening:
            try:
                self.session.poll()
                self.draw()
            except Exception as error:
                self.session.fail(plain_message(error))

    def draw(self) -> None:
        session = self.session
        if self._asked is not None:
            asked, self._asked = self._asked, None
            session.go(asked)
        self._banner.draw()
        if session.analysis is None and not session.loader.job:
            session.show(view="Open")
        if self.changed("data", session.opened) and session.opened:
            self.pane.param.update(title=title_of(session.opened), views=self._offered())
        if session.view not in self.pane.views:
            session.show(view="Overview")
        shown = session.view if session.analysis or session.view == "Open" else None
        if self.changed("view", session.view, shown):
            self.pane.show_view(session.view)
            self._selection.pane.visible = shown in _ABOUT_A_CALL
            for name, view in self._views.items():
                view.pane.visible = name == shown
        if session.opened:
            self._parameters.draw()
            self._selection.draw()
        if shown in self._views:
            self._views[shown].draw()
            self._prepare("Locus")
        elif shown:
            self._add(shown, is_visible=True)
        self._draw_address()

    def _add(self, name: str, is_visible: bool) -> None:
        view = self._views[name] = self._makers[name]()
        view.pane.visible, self._added = is_visible, time.monotonic()
        try:
            view.draw()
        finally:
            self._main.append(view.pane)

    def _prepare(self, name: str) -> None:
        """Bokeh takes a second to make a view's figures. The analyst is reading the first view.

        In a notebook, a view that starts hidden stays so.
        """
        is_due = name not in self._views and time.monotonic() > self._added + _PREPARE_SECONDS
        is_due &= self.pane.fills_window and self.session.view == "Overview"
        if is_due and self.session.focus is not None:
            self._add(name, is_visible=False)

    def _draw_address(self) -> None:
        session = self.session
        if session.opened and not session.loader.job:
            if self.changed("address", query := str(session.address)) or self._is_restoring:
                self.pane.show_address(query, replaces=self._is_restoring)
            self._is_restoring = False

    def close(self) -> None:
        self.session.stop()
        for view in self._views.values():
            view.close()


def _first_address() -> Address:
    given = pn.state.session_args if is_served() else {}
    return Address.parse(urlencode(given, doseq=True))
