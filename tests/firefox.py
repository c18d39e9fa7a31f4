"""Pages in a stock Firefox, which Playwright cannot drive, through its WebDriver BiDi server."""

import json
import re
import subprocess
import time
from base64 import b64decode
from contextlib import contextmanager

from tests.browser import installed

_PATIENCE = 60
#: With no names to look up, it reaches no other machine.
_OFFLINE = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


class Tab:
    """Its methods are named as Playwright's are, so that one test can take either."""

    def __init__(self, socket):
        self._socket = socket
        self._ask("session.new", capabilities={})
        self._context = self._ask("browsingContext.create", type="tab")["context"]

    def goto(self, url):
        self._ask("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def reload(self):
        self._ask("browsingContext.reload", context=self._context, wait="complete")

    def evaluate(self, expression):
        found = self._ask(
            "script.evaluate",
            expression=f"Promise.resolve({expression}).then((it) => JSON.stringify(it ?? null))",
            target={"context": self._context},
            awaitPromise=True,
        )
        assert found["type"] == "success", found
        return json.loads(found["result"]["value"])

    def pdf(self):
        return b64decode(self._ask("browsingContext.print", context=self._context)["data"])

    def _ask(self, method, **params):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        reply = json.loads(self._socket.recv(_PATIENCE))
        assert reply["type"] == "success", reply
        return reply["result"]


@contextmanager
def firefox(profile):
    """A tab of a headless Firefox, which keeps its settings in an empty folder."""
    program = installed("Firefox", "firefox-esr", "firefox")
    from websockets.sync.client import connect

    settings = (f"user_pref({json.dumps(key)}, {json.dumps(it)});" for key, it in _OFFLINE.items())
    (profile / "user.js").write_text("\n".join(settings))
    command = [program, "--headless", "--no-remote", "--profile", profile]
    log = profile / "log.txt"
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, "--remote-debugging-port", "0"], stdout=output, stderr=output
        )
    try:
        with connect(f"{_address(log)}/session", max_size=None, proxy=None) as socket:
            yield Tab(socket)
    finally:
        process.terminate()
        process.wait(_PATIENCE)


def _address(log):
    deadline = time.monotonic() + _PATIENCE
    while not (found := re.search(r"(ws://127\.0\.0\.1:\d+)\s", log.read_text())):
        assert time.monotonic() < deadline, f"Firefox did not start: {log.read_text()}"
        time.sleep(0.05)
    return found[1]
