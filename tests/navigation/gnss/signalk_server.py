"""The real Signal K server, set up as docs/signalk.md says, on loopback alone."""

import json
import re
import socket
import sys
import textwrap
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.error import HTTPError

import pytest

from helpers import ROOT, free_port, run, started

RELEASES = "2.23.0", "2.38.0"


def guides_set_up():
    """Return the ranking and the watching connection, as the guide prints them."""
    blocks = re.findall(r"```json\n(.*?)```", (ROOT / "docs/signalk.md").read_text(), re.DOTALL)
    return [json.loads(textwrap.dedent(block)) for block in blocks]


def provider(name, port):
    options = {"type": "tcp", "host": "127.0.0.1", "port": port, "validateChecksum": True}
    element = {"type": "providers/simple", "options": {"type": "NMEA0183", "subOptions": options}}
    return {"id": name, "enabled": True, "pipeElements": [element]}


class SignalK:
    """A running server. It gets a socket from us, so that it listens on loopback alone."""

    def __init__(self, release, folder, stack, follows_guide):
        self._installed, self._folder = Path(sys.prefix, f"signalk-{release}"), folder
        self._package = self._installed / "node_modules/signalk-server"
        if not (self._installed / "node").exists():
            pytest.skip(f"Signal K {release} is not installed; ./run tests says what it needs")
        instruments = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        instruments.settimeout(120)
        self.echo_port, self._headers = free_port(), {"Content-Type": "application/json"}
        settings = {
            "mdns": False,
            # An interface that is not named is on, and some of them send multicast.
            "interfaces": {
                path.stem: path.stem in ("rest", "ws")
                for path in (self._package / "dist/interfaces").glob("*.js")
            },
            "pipedProviders": [
                provider("boat", instruments.getsockname()[1]),
                provider("echo", self.echo_port),
            ],
        }
        if follows_guide:
            self._follow_guide(release, settings)
            self._secure(settings)
        (folder / "settings.json").write_text(json.dumps(settings))
        self._start(stack)
        self.boat = stack.enter_context(instruments.accept()[0])

    def _follow_guide(self, release, settings):
        ranking, watch = guides_set_up()
        settings["pipedProviders"].append(watch)
        if release == RELEASES[0]:
            settings["sourcePriorities"] = ranking
        else:
            (self._folder / "priorities.json").write_text(
                json.dumps({"priorityOverrides": ranking})
            )

    def _secure(self, settings):
        settings["security"] = {"strategy": "./tokensecurity"}
        security = {
            "secretKey": "for this test only",
            "allow_readonly": True,
            "allowDeviceAccessRequests": True,
            "users": [
                {"username": "skipper", "type": "admin", "password": "none"},
                {"username": "crew", "type": "readwrite", "password": "none"},
            ],
        }
        (self._folder / "security.json").write_text(json.dumps(security))
        self.token_file = self.token_of("skipper")
        self._headers["Authorization"] = f"Bearer {self.token_file.read_text().strip()}"

    def token_of(self, user):
        program = self._installed / "node", self._package / "bin/signalk-generate-token"
        made = run(*program, "-u", user, "-e", "1d", "-s", self._folder / "security.json")
        (path := self._folder / f"{user}.token").write_text(made.out)
        return path

    def _start(self, stack):
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        command = f'exec "$0" "$1" -c "$2" 3<&{listener.fileno()}'
        words = self._installed / "node", self._package / "bin/signalk-server", self._folder
        environment = {"LISTEN_FDS": 1, "SIGNALK_DISABLE_SERVER_UPDATES": 1, "HOME": self._folder}
        log = stack.enter_context((self._folder / "log").open("w"))
        streams = {"pass_fds": [listener.fileno()], "stdout": log, "stderr": log}
        stack.enter_context(started("bash", "-c", command, *words, env=environment, **streams))
        self.http("/signalk")

    def http(self, path, body=None):
        data, method = (json.dumps(body).encode(), "PUT") if body else (None, "GET")
        request = urllib.request.Request(self.url + path, data, self._headers, method=method)
        with urllib.request.urlopen(request, timeout=120) as response:
            return response.read()

    def clients(self):
        """Count the open connections, from the kernel's table."""
        address = f"0100007F:{int(self.url.rpartition(':')[2]):04X} 01 "
        return Path("/proc/net/tcp").read_text().count(address)

    def own(self, path):
        try:
            return json.loads(self.http(f"/signalk/v1/api/vessels/self/{path.replace('.', '/')}"))
        except HTTPError:
            return {"value": None}

    def state(self, alarm, under="navigation.leonav"):
        return (self.own(f"notifications.{under}.{alarm}").get("value") or {}).get("state")

    def requests_for_access(self):
        return json.loads(self.http("/skServer/security/access/requests"))

    def answer(self, request, decision):
        path = f"/skServer/security/access/requests/{request['accessIdentifier']}/{decision}"
        self.http(path, {"permissions": request["permissions"], "expiration": "1d"})


@contextmanager
def running(release, folder, follows_guide=True):
    """Run a server. Without the guide's set-up, its security is off and nothing is ranked."""
    with ExitStack() as stack:
        yield SignalK(release, folder, stack, follows_guide)
