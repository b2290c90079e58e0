"""Keep a radio's samples as SigMF."""

from __future__ import annotations

from ..flowgraph.sample_recorder import sample_recorder
from ..io.recordings.samples import FORMATS
from ..io.recordings.sigmf import stem_of
from .radio import Radio


def samples_path(name: str) -> str:
    """Return the file that a recording of some name keeps its samples in."""
    return f"{stem_of(name)}.sigmf-data"


def recorder_of(radio: Radio, name: str) -> sample_recorder:
    """Return a block that records a radio, with as many bits as its converter has."""
    format = FORMATS[f"ci{radio.bits}"]
    return sample_recorder(name, format, radio.samp_rate, radio.center_freq, radio.title)
