"""When a page is drawn, and the sending of what each frame changed."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from bokeh.document import Document
from panel.io import PeriodicCallback, hold, state
from panel.io import document as sending
from panel.io.state import set_curdoc

FRAME_MS = 50
"""Between frames that nothing asked for. They show progress, and cost an idle tab 1% of a core."""


class Clock:
    """Calls `draw` on the page's own thread: at intervals, and at once after each event."""

    def __init__(self, draw: Callable[[], None]) -> None:
        self._draw = draw
        self._document = state.curdoc if is_served() else None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._is_due = False
        # Outside the background, Panel's count of busy callbacks costs several idle frames.
        self._ticks = PeriodicCallback(  # type: ignore[no-untyped-call]
            callback=self._frame, period=FRAME_MS, log=False, background=True
        )
        self._ticks.start()  # type: ignore[no-untyped-call]
        if self._document:
            self._document.on_message("bokeh_event", lambda _: self.wake())
            self._document.on_change(lambda event: self.wake() if event.setter else None)

    def wake(self) -> None:
        """Ask for a frame now. Any thread may."""
        if self._loop and not self._is_due:
            self._is_due = True
            with suppress(RuntimeError):  # The server has stopped.
                self._loop.call_soon_threadsafe(self._schedule)

    def _schedule(self) -> None:
        if self._document and self._document.session_context:
            self._document.add_next_tick_callback(self._frame)  # type: ignore[arg-type]

    async def _frame(self) -> None:
        self._loop, self._is_due = asyncio.get_running_loop(), False
        with set_curdoc(self._document):
            if state.loaded:
                with hold():
                    self._draw()
        if self._document:
            await _until_sent(self._document)


def is_served() -> bool:
    """As against shown in a notebook."""
    return bool(state.curdoc and state.curdoc.session_context)


async def _until_sent(document: Document) -> None:
    """Keeps the frame, and so the document's lock, until Panel's queue of messages is empty.

    Panel queues a message while the socket is busy, and Bokeh's own messages pass that queue. One
    from the next callback could reach the browser before the models that it changes.
    """
    while document in sending._WRITE_MSGS:
        # Panel forgets a message that it queues just as it has emptied its queue.
        if document not in sending._WRITE_BLOCK:
            sending.schedule_write_events(document, connections=[], events=[])
        await asyncio.sleep(0.002)
