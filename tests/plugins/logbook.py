"""A toy output: a line for each fix."""

from ...config.option import Option
from ...config.values import Number
from ..output import OUTPUT, Kind, sink_option
from ..threaded import Sink


class Logbook:
    def __init__(self, path, decimals):
        self._file, self._decimals = open(path, "w"), decimals  # noqa: SIM115

    def write(self, fix):
        if fix.status == "fix":
            print(
                round(fix.lat_deg, self._decimals),
                round(fix.lon_deg, self._decimals),
                file=self._file,
            )

    def close(self):
        self._file.close()


def _open(path, run):
    return Sink(Logbook(path, run.options["decimals"]), path, run)


_DECIMALS = Option("decimals", Number(0, 7, is_whole=True), "of a degree", "N", 1, group=OUTPUT)
KINDS = [Kind(sink_option("logbook", "write each place"), _open, [_DECIMALS])]
