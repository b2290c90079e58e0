"""A Signal K server, which gets our position and alarms, and may give the sensors and GNSS."""

from __future__ import annotations

from dataclasses import replace

from ...config.option import Option
from ...config.receiver import Config
from ...config.values import text
from ...core.alarms import POSITION_IGNORED
from ...estimation.model.platforms import PLATFORMS
from ..output import OUTPUT, Kind
from ..run import Run
from ..threaded import Sink


class _SignalK(Sink):
    def __init__(self, url: str, run: Run) -> None:
        from ...transport.signalk import Server  # its library is slow to load
        from ..signalk_writer import SignalKWriter

        config = run.config
        server = Server(url, config.signalk_token, url in (*config.gnss, config.check_gnss))
        self._writer = SignalKWriter(server, run.is_live)
        super().__init__(self._writer, url, run)

    def troubles(self) -> list[str]:
        return [*filter(None, [self._writer.problem, self._writer.advice]), *super().troubles()]

    def alarms(self) -> dict[str, str]:
        return {POSITION_IGNORED: self._writer.objection}


def _with_its_instruments(config: Config, url: str) -> Config:
    platform = PLATFORMS.get(config.motion)
    if platform and platform.has_sensors and not config.sensors:
        config = replace(config, sensors=url)
    return config if config.gnss or config.check_gnss else replace(config, gnss=[url])


_HELP = (
    "a Signal K server, which gets our position and alarms, and gives the sensors and GNSS unless "
    "other options do"
)
_OPTION = Option("signalk", text, _HELP, "URL", group=OUTPUT)
KINDS = [Kind(_OPTION, _SignalK, files=lambda url: [], configure=_with_its_instruments)]
