"""Each second is one satellite's, and its tone is keyed off for as long as that one's number."""

from dataclasses import replace

import numpy as np

from ...association.by_label import LabelAssociation
from ...core.records import Observation
from ..reception import Reception
from .signal import BEACON, CARRIER_HZ

FIRST_NORAD = 90_000


class ToneMeter:
    def __init__(self, stretch):
        self._stretch, self._samples, self._second = stretch, np.zeros(0, complex), 0

    def _measured(self, samples):
        stretch, silent = self._stretch, int(np.argmax(abs(samples) > 0.5))
        time_s = np.arange(silent, len(samples)) / stretch.samp_rate - 0.5
        _, rate_rad_s, _ = np.polyfit(time_s, np.unwrap(np.angle(samples[silent:])), 2)
        return Observation(
            time_s=stretch.start_s + self._second + 0.5,
            frequency_hz=stretch.center_freq + rate_rad_s / (2 * np.pi),
            sigma_hz=0.1,
            sat_id=silent,
            start_unix=stretch.start_unix,
            signal=BEACON.name,
        )

    def push(self, samples):
        self._samples, count = np.append(self._samples, samples), round(self._stretch.samp_rate)
        heard = []
        while len(self._samples) >= count:
            heard.append(self._measured(self._samples[:count]))
            self._samples, self._second = self._samples[count:], self._second + 1
        return heard

    def finish(self):
        return []


class NumberReader:
    def __init__(self, matching):
        self._labelled = LabelAssociation(matching.orbits, [BEACON], matching.time_sigma_s)

    def accepts(self, observation):
        return observation.signal == BEACON.name

    def push(self, observation):
        norad = FIRST_NORAD + observation.sat_id
        return self._labelled.push(replace(observation, norad=norad, carrier_hz=CARRIER_HZ))

    def finish(self):
        return []


class Beacon(Reception):
    signal, band_hz, rates = BEACON, (399.9e6, 400.1e6), (20e3, 1e6)

    def front_end(self, stretch):
        return ToneMeter(stretch)

    def processor(self, matching):
        return NumberReader(matching)


RECEPTION = Beacon()
