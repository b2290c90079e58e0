"""The Radio Source block."""

from __future__ import annotations

from gnuradio import gr

from ..config import values
from ..config.source import SourceConfig
from ..core.errors import InputError
from ..flowgraph.kept import Kept
from ..radios.driver_log import captured_driver_log
from ..radios.opening import open_radio
from ..radios.recording import recorder_of, samples_path
from ..transport.files import check_new


class radio_source(Kept, gr.hier_block2):
    """Any radio that `leonav live` can open, set up as it would be there.

    Output: complex samples, with rx_rate and rx_freq tags.

    Args:
        device: As for `--device`, such as "hackrf", "rtlsdr" or "rtl_tcp=HOST:PORT".
        signal: The signal that it is set up for, or "" for that of its tuning.
        samp_rate: Sample rate in S/s, or 0 for the radio's preset.
        center_freq: Centre frequency in Hz, or 0 for the best at that rate.
        gain: A number of decibels, gains by stage as "LNA=32,VGA=20", or None for the preset.
        bias_tee: Whether it powers the antenna's amplifier.
        antenna: The input to use, such as "RX2".
        clock: "internal", "external" or "gpsdo".
        record: A name under which to keep the samples as SigMF, or "".
    """

    def __init__(
        self,
        device: str,
        signal: str = "",
        samp_rate: float = 0,
        center_freq: float = 0,
        gain: float | str | None = None,
        bias_tee: bool = False,
        antenna: str = "",
        clock: str = "internal",
        record: str = "",
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "radio_source", gr.io_signature(0, 0, 0), samples)
        self.log = gr.logger("radio_source")
        options = SourceConfig.from_names(
            {
                "device": device,
                "signal": signal,
                "rate": samp_rate or None,
                "center": center_freq or None,
                "gain": gain,
                "bias_tee": bias_tee,
                "antenna": antenna,
                "clock": clock,
            }
        )
        options.check_origin()
        if record:
            check_new(samples_path(record))
        with captured_driver_log() as driver_log:
            self.radio = radio = open_radio(options, driver_log)
            said = driver_log.unread()
        for line in (*said, radio.title):
            self.log.info(line)
        self._gains_db = dict(options.gain)
        self.connect(radio.block, self)
        if record:
            self.recorder = recorder_of(radio, record)
            self.recorder.on_failure = self.log.error
            self.connect(radio.block, self.recorder)

    def set_gain(self, gain: float | str | None) -> None:
        """Change the overall gain, or that of the last stage. A bad value is logged."""
        knob = self.radio.knob()
        try:
            gains_db = values.gains(() if gain is None else gain)
            for stage, gain_db in gains_db.items():
                if stage.upper() == knob.stage:
                    knob.turn(values.Number(knob.low, knob.high)(gain_db))
                elif gain_db != self._gains_db.get(stage):
                    raise InputError(f"only the {knob.stage or 'overall'} gain can change in a run")
        except InputError as error:
            self.log.error(f"gain: {error}")
