"""The Sky Simulator block."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr

from ..core.times import parse_utc
from ..flowgraph.kept import Kept
from ..flowgraph.stream_tags import add_tags
from ..orbits.element_files import read_elements
from ..signals.bands import check_band, signal_at
from ..signals.downlink import downlink_of
from ..signals.iridium.signal import IRIDIUM
from ..signals.iridium.simulation.sky import Sky
from ..simulation import defaults
from ..simulation.constellation import nominal_catalog
from ..simulation.scene import Scene
from .recording_source import BUFFER_SAMPLES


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
        center_freq: Centre frequency in Hz. Near 137 MHz the sky is Orbcomm's.
        site: Latitude and longitude in degrees, and height in metres.
        start_time: UTC of the first sample.
        duration: The seconds to simulate.
        tle: A file of element sets, or "" for a nominal constellation.
        oscillator: "gpsdo", "tcxo" or "crystal".
        seed: The seed of all that is random.
        motion: "static", "boat", "car" or "ship".
        instruments: A file in which to write the NMEA of its sensors and its GNSS receiver, or "".
    """

    def __init__(
        self,
        samp_rate: float = defaults.SAMP_RATE,
        center_freq: float = defaults.CENTER_FREQ,
        site: tuple[float, float, float] = defaults.SITE,
        start_time: str = defaults.START,
        duration: float = defaults.DURATION_S,
        tle: str = "",
        oscillator: str = "tcxo",
        seed: int = 0,
        motion: str = "static",
        instruments: str = "",
    ) -> None:
        check_band(samp_rate, center_freq)
        start_unix = parse_utc(start_time)
        signal = signal_at(center_freq)
        catalog = read_elements(tle) if tle else nominal_catalog(start_unix, signal.name)
        scene = site, start_unix, duration
        choices: dict[str, Any] = {"oscillator": oscillator, "seed": seed, "motion": motion}
        sky: Scene
        if signal is IRIDIUM:
            sky = Sky(catalog, *scene, **choices)
        else:
            # It needs much of SciPy, which would slow the start of every other flowgraph.
            from ..signals.orbcomm.simulation.sky import OrbcommSky

            band = samp_rate, center_freq
            sky = OrbcommSky(downlink_of(catalog, signal.name), *scene, band=band, **choices)
        if instruments:
            sky.voyage.write_instruments(instruments, start_unix)
        SkySource.__init__(self, sky, samp_rate, center_freq)
