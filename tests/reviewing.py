"""Calling a review's server as its page does. The tests and the benchmark share it."""

import json
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit


class Client:
    def __init__(self, address, marks=None):
        self.address, self.marks, self.port, self.root = address, marks, urlsplit(address).port, urlsplit(address).path

    def send(self, path, body=None, headers=None):
        """The status, body and headers of the answer. A path that begins with a slash is sent as it is."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=300)
        try:
            content = body if body is None or isinstance(body, bytes) else json.dumps(body)
            target = path if path.startswith("/") else f"{self.root}api/{path}"
            connection.request("GET" if body is None else "POST", target, content, headers or {})
            answer = connection.getresponse()
            return answer.status, answer.read(), answer.headers
        finally:
            connection.close()

    def ask(self, path, body=None):
        status, content, _ = self.send(path, body)
        assert status == 200, content
        return json.loads(content)

    def id_of(self, name):
        return next(row["id"] for row in self.ask("recordings") if row["name"].startswith(name))

    def edit(self, recording, *changes, winner=""):
        """Each change is a key, with its value before and after."""
        listed = [dict(zip(("key", "before", "after"), change, strict=True)) for change in changes]
        sent = {"id": uuid.uuid4().hex, "changes": listed, "winner": winner}
        status, content, _ = self.send(f"recordings/{recording}/edits", sent)
        return status, json.loads(content)

    def measured_rows(self):
        """The list's rows, once all are measured."""
        while True:
            pulse = self.ask("pulse", {})
            if sum(row["is_measured"] for row in pulse["rows"]) == pulse["count"]:
                return pulse["rows"]
            time.sleep(0.1)


def adding(start_s, end_s, label, **fields):
    """The change that adds a mark."""
    mark = {"id": uuid.uuid4().hex[:8], "start_s": start_s, "end_s": end_s, "label": label, **fields}
    return f"mark:{mark['id']}", None, mark


@contextmanager
def started(cohort, **options):
    """A review in this process."""
    import stetho

    with stetho.review(cohort, browser=False, wait=False, **options) as running:
        yield Client(running.address, running.marks)


@contextmanager
def launched(*arguments, **options):
    """``stetho review`` in a process of its own, which is killed at the end of the block."""
    command = [sys.executable, "-m", "stetho", "review", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), address
            client = Client(address)
            client.pid = process.pid
            yield client
        finally:
            process.kill()
