"""A board and a notification service that do what a test tells them, on loopback."""

import itertools
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

from lib import messages
from lib.reading import Reading


@contextmanager
def scripted_board(sender):
    """Each second it sends the SpO2, the problems and the alarms that are set on it. With no SpO2 it is not worn."""
    board, boot, stopping = (
        SimpleNamespace(spo2=97.0, problems=[], alarms=[], more={}),
        "0123456789ab",
        threading.Event(),
    )

    def run():
        start_s = time.time()
        for t in itertools.count():
            if stopping.wait(start_s + t - time.time()):
                return
            reading = (
                Reading(t, "ok", board.spo2, 64.0, 0.5, 2.1, 14.0, 42.0) if board.spo2 else Reading(t, "no_finger")
            )
            health = {"uptime_ms": 1000 * t, "rssi_dbm": -81, "restart": "watchdog", "problems": board.problems}
            sender.send(messages.READING, messages.encode_reading(boot, reading, 1000 * t, round(1000 * start_s)))
            sender.send(messages.STATUS, messages.encode_status(boot, health | {"alarms": board.alarms} | board.more))

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield board
    finally:
        stopping.set()
        thread.join()


@contextmanager
def web_hook():
    """It keeps what is posted, and answers with its `status` while `answering` is set."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            server.answering.wait()
            self.send_response(server.status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status, server.answering = [], 200, threading.Event()
        server.url = f"json://127.0.0.1:{server.server_port}/"
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()
