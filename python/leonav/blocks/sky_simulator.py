"""The Sky Simulator block."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr

from ..config.values import Choice, each
from ..core.records import Site
from ..core.times import parse_utc
from ..flowgraph.kept import Kept
from ..flowgraph.running import BUFFER_SAMPLES
from ..flowgraph.stream_tags import add_tags
from ..orbits.element_files import read_elements
from ..signals.downlink import downlink_of
from ..signals.registry import DEFAULT, reception_at
from ..simulation import defaults
from ..simulation.constellation import nominal_catalog
from ..simulation.faults import FAULTS
from ..simulation.scene import Scene
from ..simulation.voyage import VOYAGE_FAULTS

_CENTER_FREQ = DEFAULT.default_center_hz(DEFAULT.scene_rate)


def faults_in(text: str) -> list[str]:
    """Read the names of some simulated faults."""
    return list(each(Choice([*FAULTS, *VOYAGE_FAULTS]))(text.replace(",", " ").split()))


class SkySource(Kept, gr.sync_block):
    """Streams the samples of a `Sky`."""

    def __init__(self, sky: Scene, samp_rate: float, center_freq: float) -> None:
        gr.sync_block.__init__(self, name="sky_simulator", in_sig=None, out_sig=[np.complex64])
        self.sky = sky
        self._band = samp_rate, center_freq
        self._chunks = self.sky.samples(samp_rate, center_freq)
        self._left = np.zeros(0, np.complex64)
        self._sent = 0
        self.set_min_output_buffer(0, BUFFER_SAMPLES)

    @property
    def elapsed_s(self) -> float:
        """The simulated time so far."""
        return self._sent / self._band[0]

    def work(self, input_items: Any, output_items: Any) -> int:
        if self._sent == 0:
            add_tags(self, 0, *self._band, self.sky.start_unix)
        if not len(self._left):
            self._left = next(self._chunks, self._left)
        count = min(len(self._left), len(output_items[0]))
        output_items[0][:count], self._left = self._left[:count], self._left[count:]
        self._sent += count
        return count or -1


class sky_simulator(SkySource):
    """Makes the samples that a receiver would hear, as fast as they are taken.

    Output: complex samples, with rx_time, rx_rate and rx_freq tags at the start.

    Args:
        samp_rate: Sample rate in S/s.
        center_freq: Centre frequency in Hz. It decides whose signal is simulated.
        site: Latitude and longitude in degrees, and height in metres.
        start_time: UTC of the first sample.
        duration: The seconds to simulate.
        tle: A file of element sets, or "" for a nominal constellation.
        oscillator: "gpsdo", "tcxo" or "crystal".
        seed: The seed of all that is random.
        motion: "static", "boat", "car" or "ship".
        instruments: A file in which to write the NMEA of its sensors and its GNSS receiver, or "".
        faults: The names of any simulated faults, with commas between them.
    """

    def __init__(
        self,
        samp_rate: float = DEFAULT.scene_rate,
        center_freq: float = _CENTER_FREQ,
        site: Site = defaults.SITE,
        start_time: str = defaults.START,
        duration: float = defaults.DURATION_S,
        tle: str = "",
        oscillator: str = "tcxo",
        seed: int = 0,
        motion: str = "static",
        instruments: str = "",
        faults: str = "",
    ) -> None:
        reception, start_unix = reception_at(center_freq), parse_utc(start_time)
        reception.check_band(samp_rate, center_freq)
        catalog = read_elements(tle) if tle else nominal_catalog(start_unix, reception.signal)
        downlink, band = downlink_of(catalog, reception.signal.name), (samp_rate, center_freq)
        choices = {
            "oscillator": oscillator,
            "seed": seed,
            "motion": motion,
            "faults": faults_in(faults),
        }
        sky = reception.scene(downlink, band, Site(*site), start_unix, duration, **choices)
        if instruments:
            sky.voyage.write_instruments(instruments, start_unix)
        SkySource.__init__(self, sky, samp_rate, center_freq)
