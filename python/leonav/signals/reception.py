"""What a signal brings if it can be received from samples. See docs/architecture.md."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from ..association.aiding import Aiding
from ..association.matcher import SignalProcessor
from ..core.errors import InputError
from ..core.records import Array, Burst, Delay, Fix, Input, Observation, Site
from ..core.signal import Signal
from ..dsp.shedding import Shedding
from ..orbits.downlink import Downlink
from ..orbits.ephemeris import Orbits
from ..simulation.scene import Scene
from .checks import Checks


@dataclass(frozen=True)
class Stretch:
    """An unbroken run of samples, which begins `start_s` into its stream.

    With `ticks`, a front end says from time to time how far it has come. It adds what it counts,
    such as `packets` and `good_packets`, to `counts`. It may heed `shedding`, which changes as it
    runs.
    """

    samp_rate: float
    center_freq: float
    start_s: float = 0.0
    start_unix: float | None = None
    segment: int = 0
    ticks: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    shedding: Shedding = field(default_factory=Shedding)


class FrontEnd(Protocol):
    """Measures one stretch of samples."""

    def push(self, samples: Array) -> Sequence[Burst | Input]:
        """Take any number of samples."""

    def finish(self) -> Sequence[Burst | Input]:
        """Return what is in the last samples."""


@dataclass(frozen=True)
class Matching:
    """What the matcher gives a signal's processor.

    `delay_s` is the user's value for the age of a broadcast position. Only `on_radio` may a
    processor save what it measures, or use what it has saved.
    """

    orbits: Orbits
    aiding: Aiding
    time_sigma_s: float
    delay_s: float | None
    on_radio: bool


@dataclass(frozen=True)
class Hearing:
    """What a plan assumes that a receiver gets beside frequencies, and says in its `conditions`.

    It gives the error after each of some `minutes`. `orbit_sigmas_m` are those of the orbits that
    the satellites send, if those take the place of elements.
    """

    conditions: str = "the time known to 10 ms"
    minutes: tuple[int, ...] = (5, 10, 30)
    time_sigma_s: float = 0.01
    has_ranges_and_reports: bool = False
    has_code_minus_carrier: bool = False
    ephemeris_delay: Delay | None = None
    orbit_sigmas_m: Array | None = None


class Reception(ABC):
    """A signal's band, front end and processor. All that follows those three is optional."""

    signal: Signal
    band_hz: tuple[float, float]
    # The lowest and the highest sample rate.
    rates: tuple[float, float]

    @abstractmethod
    def front_end(self, stretch: Stretch) -> FrontEnd:
        """Return what turns samples into observations."""

    @abstractmethod
    def processor(self, matching: Matching) -> SignalProcessor:
        """Return what gives observations their satellites, their orbits and their time."""

    # A broadcast position may be given a delay of up to this.
    longest_delay_s = 20.0
    # An RTL-SDR's sample rate, and its gain in decibels.
    rtl_sdr = 2.048e6, 40.0
    checks = Checks()
    # The carriers that a display marks, by what they are called.
    channels_hz: ClassVar[Mapping[str, Sequence[float]]] = {}
    # Unless it measures, its front end gives snippets in place of observations.
    measures = True
    hearing = Hearing()
    # Its words: what it sends, how soon a second satellite comes, and what to do in a silence.
    unit, usual_wait = "bursts", "ten minutes"
    silence_advice = "Give the antenna a clear view of the sky, and try more --gain."
    # These are its own cures, in place of general ones.
    advice: ClassVar[Mapping[str, str]] = {}
    # A simulated sky has this sample rate, and this length if it needs one of its own.
    scene_rate = 0.0
    scene_duration_s: float | None = None

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return self.signal.name.title()

    def default_center_hz(self, samp_rate: float) -> float:
        """Return the best tuning at a rate."""
        return sum(self.band_hz) / 2

    def check_band(
        self, samp_rate: float, center_freq: float, wanted: Sequence[Reception] = ()
    ) -> None:
        """Refuse a rate that is out of range, or a band that lacks the signal.

        The refusal names all that are `wanted`, if another would have served too.
        """
        lowest, highest = self.rates
        if not lowest <= samp_rate <= highest:
            limits = f"{lowest:g} and {highest:g}"
            raise InputError(f"a sample rate of {samp_rate:g} S/s is not between {limits}")
        low_hz, high_hz = center_freq - samp_rate / 2, center_freq + samp_rate / 2
        if not (high_hz > self.band_hz[0] and low_hz < self.band_hz[1]):
            lacking = " and no ".join(
                f"{one.title} channel ({one.band_hz[0] / 1e6:g} to {one.band_hz[1] / 1e6:g} MHz)"
                for one in wanted or [self]
            )
            raise InputError(
                f"the band, {low_hz / 1e6:.3f} to {high_hz / 1e6:.3f} MHz, holds no {lacking}; "
                f"{self.title}'s best centre at this rate is "
                f"{self.default_center_hz(samp_rate) / 1e6:.3f} MHz"
            )

    def rough_place_m(self, heard: Sequence[Observation]) -> Array | None:
        """Return the place that some observations suggest before any fix, if they do."""
        return None

    def live_advice(self, fix: Fix, recent: Sequence[Observation], heard_s: float) -> list[str]:
        """Return what else a user should know, after hearing the signal for so long."""
        return []

    def can_simulate(self, carrier_hz: float | None) -> bool:
        """Tell whether `scene` serves, given any carrier that the user has asked for."""
        return bool(self.scene_rate) and not carrier_hz

    def scene_start_unix(self, downlink: Downlink, site: Site, unix: float) -> float:
        """Return the first start from a time at which a simulated sky is worth hearing."""
        return unix

    def scene(
        self, downlink: Downlink, band: tuple[float, float], *scene: Any, **choices: Any
    ) -> Scene:
        """Return a simulated sky. The last arguments are a `Scene`'s, after its catalogue."""
        raise InputError(f"{self.title} has no simulator")
