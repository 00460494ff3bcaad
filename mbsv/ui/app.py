"""The page: its views, and the one callback that draws them."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
from panel.io.resources import get_dist_path

from mbsv.analysis import Analysis
from mbsv.ui.clock import Clock, is_served
from mbsv.ui.components import Page
from mbsv.ui.files import DataRoot
from mbsv.ui.layout import column
from mbsv.ui.session import Session
from mbsv.ui.summary import title_of
from mbsv.ui.view import View
from mbsv.ui.views.absence import WhyNotView
from mbsv.ui.views.banner import Banner
from mbsv.ui.views.keep import KeepView
from mbsv.ui.views.locus import LocusView
from mbsv.ui.views.opening import OpenView
from mbsv.ui.views.overview import OverviewView
from mbsv.ui.views.parameters import Parameters
from mbsv.ui.views.robustness import RobustnessView
from mbsv.ui.views.sampler import SamplerView
from mbsv.ui.views.selection import Selection
from mbsv.ui.views.table import CallTable
from mbsv.ui.worker import plain_message

NOTEBOOK_HEIGHT = 720
_ABOUT_A_CALL = ("Overview", "Locus", "Sampler", "Robustness")


def workbench(
    analysis: Analysis | None = None,
    *,
    root: str | os.PathLike[str] = ".",
    truth: str | os.PathLike[str] | None = None,
) -> pn.viewable.Viewable:
    """The whole app, for a notebook or for `panel serve`.

    Args:
        analysis: What it opens on; the demo if None.
        root: The folder whose files the page may open.
        truth: A VCF of the sample's true variants, to score the calls against.
    """
    analysis = analysis or Analysis.demo()
    session = Session(DataRoot(root), analysis.stages.workers.threads)
    begin = partial(session.open, lambda: analysis, None if truth is None else Path(truth))
    return Workbench(session, begin).pane


class Workbench(View):
    def __init__(self, session: Session, begin: Callable[[], None]) -> None:
        """`begin` waits for the first frame, since a scan would slow the page's own loading."""
        super().__init__(session)
        self._begin = begin
        self._table = CallTable(session)
        self._selection = Selection(session, self._step)
        self._makers: dict[str, Callable[[], View]] = {
            "Open": lambda: OpenView(session),
            "Overview": lambda: OverviewView(session, self._table),
            "Locus": lambda: LocusView(session),
            "Why not?": lambda: WhyNotView(session),
            "Sampler": lambda: SamplerView(session),
            "Robustness": lambda: RobustnessView(session),
            "Keep": lambda: KeepView(session, self.pane.download),
        }
        self._views: dict[str, View] = {}
        self._banner, self._parameters = Banner(session), Parameters(session)
        self._main = column(self._banner.pane, self._selection.pane, grow=1, min_height="520px")
        size = {"sizing_mode": "stretch_both"} if is_served() else {"height": NOTEBOOK_HEIGHT}
        self.pane: Page = Page(
            self._receive,
            views=list(self._makers),
            fills_window=is_served(),
            sidebar=self._parameters.pane,
            main=self._main,
            **size,
        )
        # A notebook drops what is sent before the browser has drawn the page.
        self._is_listening = is_served()
        session.wake = Clock(self._frame).wake
        if is_served() and (document := pn.state.curdoc):
            pn.state.on_session_destroyed(lambda _: self.close())
            # Panel sets this only as it serves the page. A session that is made again when a slow
            # browser connects would fetch its style sheets from the internet.
            document.template_variables["dist_url"] = get_dist_path()
            # The session is gone soon after its connection, so the page asks for a reload instead.
            document.config.update(reconnect_session=False, notify_connection_status=False)

    def _receive(self, message: dict[str, Any]) -> None:
        self._is_listening = True
        if message.get("view") in self._makers:
            self.session.view = message["view"]
        elif "draft" in message:
            self.session.restore(message["draft"])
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
        if self.changed("begun"):
            self._begin()
        self._banner.draw()
        if session.analysis is None and not session.loader.job:
            session.view = "Open"
        shown = session.view if session.analysis or session.view == "Open" else None
        if self.changed("view", session.view, shown):
            self.pane.view = session.view
            self._selection.pane.visible = shown in _ABOUT_A_CALL
            for name, view in self._views.items():
                view.pane.visible = name == shown
        if session.opened:
            if self.changed("data", session.opened, session.verdicts, session.kept_verdicts):
                self.pane.param.update(
                    title=title_of(session.opened),
                    unsaved=session.has_unsaved_verdicts,
                    draft=session.draft,
                )
            self._parameters.draw()
            self._selection.draw()
        if shown in self._views:
            self._views[shown].draw()
        elif shown:
            view = self._views[shown] = self._makers[shown]()
            try:
                view.draw()
            finally:
                self._main.append(view.pane)

    def close(self) -> None:
        self.session.stop()
        for view in self._views.values():
            view.close()
