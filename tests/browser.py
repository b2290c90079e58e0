"""Headless Chromium, driven through its debugging pipe, and able to reach loopback alone."""

import contextlib
import itertools
import json
import os
import shutil

import pytest

from helpers import started, wait_for

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --no-proxy-server"""


def chromium(folder):
    """Return the command, or skip the test."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    own = (
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={folder}/profile",
    )
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    return [path, *FLAGS.split(), *as_root, *own]


class Tab:
    def __init__(self, process):
        self._process, self._ids, self._session, self._unread = process, itertools.count(1), {}, b""
        # These are the addresses that pages have asked for, and the errors that they have met.
        self.requests, self.errors = [], []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def _note(self, event):
        method, details = event.get("method"), event.get("params", {})
        if method == "Network.requestWillBeSent":
            self.requests.append(details["request"]["url"])
        elif method == "Runtime.exceptionThrown":
            self.errors.append(details["exceptionDetails"])
        elif method == "Log.entryAdded" and details["entry"]["source"] == "security":
            self.errors.append(details["entry"]["text"])

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        os.write(self._process.stdin.fileno(), json.dumps(request).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                more = os.read(self._process.stdout.fileno(), 1 << 16)
                assert more, "Chromium ended"
                self._unread += more
            message, _, self._unread = self._unread.partition(b"\0")
            if (answer := json.loads(message)).get("id") == request["id"]:
                return answer.get("result", {})
            self._note(answer)

    def value(self, expression):
        how = {"returnByValue": True, "userGesture": True, "awaitPromise": True}
        found = self.call("Runtime.evaluate", expression=expression, **how)
        return found.get("result", {}).get("value")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def set_theme(self, theme):
        feature = {"name": "prefers-color-scheme", "value": theme}
        self.call("Emulation.setEmulatedMedia", features=[feature])

    def open(self, url):
        self.call("Page.navigate", url=url)
        wait_for(lambda: self.value("document.readyState == 'complete' && location.href") == url)

    def text(self, query="body"):
        return self.value(f"document.querySelector({query!r})?.innerText") or ""

    def count(self, query):
        return self.value(f"document.querySelectorAll({query!r}).length")


@contextlib.contextmanager
def open_tab(folder):
    piped = "sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"
    with started(
        *piped, *chromium(folder), "--remote-debugging-pipe", stdin=-1, stdout=-1
    ) as process:
        yield Tab(process)
