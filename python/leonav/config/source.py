"""The options of one source of observations: some files, a stream or a radio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ..core.errors import InputError
from ..core.tuning import MOST_PPM
from ..io.recordings.samples import FORMATS
from ..signals.reception import Reception
from ..signals.registry import DEFAULT, RECEPTIONS, reception_at, reception_of
from . import values
from .option import Declared, option
from .values import Choice, Number

SAMPLES, INPUT, RADIO = "samples", "input", "radio"
_samples, _input, _radio = (partial(option, group=group) for group in (SAMPLES, INPUT, RADIO))


@dataclass(frozen=True)
class SourceConfig(Declared):
    """`inputs` are the files of one run, or one stream. None leaves a choice to the source."""

    inputs: Sequence[str] = ()

    rate_hz: float | None = _samples(values.hertz, "the sample rate", "HZ", unit="hz")
    center_hz: float | None = _samples(values.hertz, "the centre frequency", "HZ", unit="hz")
    format: str | None = _samples(Choice(FORMATS), "the sample format")
    start_unix: float | None = _samples(
        values.utc, "the first sample's time: ISO 8601 or Unix seconds", "TIME", unit="unix"
    )
    duration_s: float | None = _samples(values.POSITIVE, "only this many seconds", "S", unit="s")
    skip_s: float = _samples(
        Number(0, 1e9), "leave out the input's first seconds", "S", unit="s", default=0.0
    )

    ppm: float | None = _input(
        Number(-MOST_PPM, MOST_PPM),
        "the oscillator's known error, positive if it runs fast; needed only beyond about 35",
        "X",
    )
    carrier_hz: float | None = _input(
        values.hertz,
        "the carrier, for a table that names none (default: the ring-alert channel)",
        "HZ",
        unit="hz",
    )
    signal: str | None = _input(
        Choice(one.signal.name for one in RECEPTIONS),
        f"the one to use (default: whichever the band holds, and {DEFAULT.signal.name} on a radio)",
    )
    norad: int | None = _input(values.WHOLE, "the satellite, for a table that names none", "N")

    device: str | None = _radio(
        values.text,
        "hackrf, usrp, rtlsdr, airspy, sdrplay, bladerf or pluto, then any ,key=value; "
        "rtl_tcp=HOST:PORT; or a Soapy device string",
        "DEVICE",
    )
    gain: Mapping[str, float] = _radio(
        values.gains, "overall, or by stage as LNA=32,VGA=20", "DB", default=()
    )
    bias_tee: bool = _radio(values.switch, "power the antenna's amplifier", default=False)
    antenna: str | None = _radio(values.text, "the input to use, such as RX2", "PORT")
    clock: str = _radio(
        Choice(["internal", "external", "gpsdo"]), "the frequency reference", default="internal"
    )

    record: str | None = option(
        values.text, "keep a radio's samples as NAME.sigmf-data and NAME.sigmf-meta", "NAME"
    )
    speed: float | None = option(
        values.POSITIVE, "replay a file at X times its speed; without this a log is followed", "X"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inputs and self.record:
            raise InputError("--record keeps a radio's samples, so it needs --device")
        if self.device and self.center_hz and reception_at(self.center_hz) is not self.reception:
            center = f"--center {self.center_hz / 1e6:.10g}M"
            raise InputError(f"{center} is not in the band of {self.signal}")

    def check_origin(self) -> None:
        """Refuse a source that is both files and a radio, or neither."""
        if bool(self.inputs) == bool(self.device):
            raise InputError("give either an INPUT or --device")

    @property
    def reception(self) -> Reception:
        """The signal that is named, or else the one that the tuning must be meant for."""
        return reception_of(self.signal) or reception_at(self.center_hz)

    def center_for(self, usable_rate: float) -> float:
        """Return the tuning that was asked for, or else the best one for the signal."""
        return self.center_hz or self.reception.default_center_hz(usable_rate)
