"""Write a SigMF pair of files."""

from __future__ import annotations

from ...core.records import Array
from ...core.times import format_utc
from ...transport.files import open_output, write_atomically
from .samples import SampleFormat
from .sigmf import stem_of


class SigmfWriter:
    """The metadata are whole on disk from the first capture on."""

    def __init__(
        self, path: str, format: SampleFormat, samp_rate: float, description: str = ""
    ) -> None:
        from sigmf import SigMFFile  # it is slow to load

        self._stem, self._format, self._samples = stem_of(path), format, 0
        self._meta = SigMFFile(
            global_info={
                "core:datatype": f"{format.name}_le" if format.size > 2 else format.name,
                "core:sample_rate": samp_rate,
                "core:recorder": "gr-leonav",
                "core:description": description,
            }
        )
        self._file = open_output(f"{self._stem}.sigmf-data", "wb")

    def capture(self, center_freq: float, unix: float | None) -> None:
        """Begin a capture at the next sample."""
        stamp = {} if unix is None else {"core:datetime": format_utc(unix, 6)}
        self._meta.add_capture(self._samples, {"core:frequency": center_freq, **stamp})
        write_atomically(f"{self._stem}.sigmf-meta", self._meta.dumps() + "\n")

    def write(self, samples: Array) -> None:
        """Add complex64 samples."""
        self._file.write(self._format.encode(samples))
        self._file.flush()
        self._samples += len(samples)

    def close(self) -> None:
        """Close the data file."""
        self._file.close()
