"""An HTTP session that waits only briefly for a connection, however long it then waits for the server."""

import socket
import threading
from concurrent.futures import Future
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import ConnectTimeoutError


def _hurried(connection_class: Any, wait: float) -> type:
    """The time-out of `requests` will not do: it leaves out the name look-up, and takes in the TLS handshake."""

    class Connection(connection_class):
        def _connect(self, result: Future[socket.socket]) -> None:
            try:
                result.set_result(super()._new_conn())
            except Exception as error:
                result.set_exception(error)

        def _new_conn(self) -> socket.socket:
            result: Future[socket.socket] = Future()
            # A look-up cannot be interrupted, so its thread must be one that can be left behind.
            threading.Thread(target=self._connect, args=(result,), daemon=True).start()
            try:
                return result.result(wait)
            except TimeoutError:
                raise ConnectTimeoutError(self, f"no connection within {wait:g} seconds") from None

    return Connection


class _Adapter(HTTPAdapter):
    def __init__(self, wait: float) -> None:
        super().__init__()
        self.wait = wait

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)
        pool.ConnectionCls = _hurried(type(pool).ConnectionCls, self.wait)
        return pool


def session(wait: float) -> requests.Session:
    """A connection that takes longer than `wait` seconds raises `requests.ConnectTimeout`."""
    hurried = requests.Session()
    for scheme in ("http://", "https://"):
        hurried.mount(scheme, _Adapter(wait))
    return hurried
