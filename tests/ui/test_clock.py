import asyncio

import panel as pn
import pytest
from bokeh.models import Div
from playwright.sync_api import expect

from mbsv.ui.clock import Clock


def page_drawn_while_its_socket_is_busy():
    """A frame adds a model, and the next callback changes it through Bokeh's own messages."""
    document, column = pn.state.curdoc, pn.Column()

    def draw():
        if len(column):
            return
        (connection,) = document.session_context.session._subscribed_connections
        socket_lock = connection._socket.write_lock
        socket_lock.acquire()
        asyncio.get_running_loop().call_later(0.2, socket_lock.release)
        model = Div(text="as added")
        column.append(model)
        asyncio.get_running_loop().call_soon(
            document.add_next_tick_callback, lambda: model.update(text="as changed")
        )

    Clock(draw)
    return column


@pytest.fixture
def address(free_port):
    port = free_port()
    server = pn.serve(
        page_drawn_while_its_socket_is_busy,
        address="127.0.0.1",
        port=port,
        websocket_origin=f"127.0.0.1:{port}",
        threaded=True,
        show=False,
        verbose=False,
    )
    yield f"http://127.0.0.1:{port}/"
    server.stop()


def test_a_change_never_overtakes_the_frame_that_added_its_model(address, visit):
    expect(visit(address).page.get_by_text("as changed")).to_be_visible()
