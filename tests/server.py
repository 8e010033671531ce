"""A web server on loopback that answers each path from a script."""

import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

SLOW = 1  # seconds


class Handler(BaseHTTPRequestHandler):
    """An answer is bytes, a status, "stall", or a pair. A path's last answer repeats.

    The pairs: ("cut", bytes), the same as ("cut unsaid", bytes) with no length given, ("slow", bytes), and
    ("busy", the value of Retry-After).
    """

    def do_GET(self):
        answers = self.server.script.get(self.path, [404])
        answer = answers[min(self.server.requests[self.path], len(answers) - 1)]
        self.server.requests[self.path] += 1
        manner, body = answer if isinstance(answer, tuple) else ("whole", answer)
        if answer == "stall":
            self.server.closing.wait(30)
        elif isinstance(answer, int):
            self.send_error(answer)
        elif manner == "busy":
            self.send_response(429)
            self.send_header("Retry-After", body)
            self.end_headers()
        else:
            self.server.closing.wait(SLOW if manner == "slow" else 0)
            self.send_response(200)
            if manner != "cut unsaid":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if manner.startswith("cut") else body)

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.script, self.requests, self.closing = {}, Counter(), threading.Event()

    def serve(self, path, *answers):
        self.script[path] = answers
        return f"http://127.0.0.1:{self.server_port}{path}"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server() as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.closing.set()
        running.shutdown()
