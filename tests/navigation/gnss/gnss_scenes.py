"""GNSS receivers that are honest or not, and runs beside them."""

from helpers import MUNICH, NOMINAL, START_UNIX, nominal_sky
from leonav.config.receiver import Config
from leonav.core.records import Tick
from leonav.core.times import format_utc, parse_utc
from leonav.earth.geodesy import ecef_from_geodetic, geodetic_from_ecef, horizontal_distance_m
from leonav.pipeline import build_pipeline
from leonav.transport.nmea import angle, framed, tagged

SITE_M = ecef_from_geodetic(*MUNICH)


def honest(second):
    return 0


def gnss_log(path, track_m, duration_s, north_m=honest, ahead_s=honest, stamp_ahead_s=honest):
    """Write what a receiver says. It is silent where `north_m` gives None."""
    with path.open("w") as file:
        for second in (s for s in range(duration_s) if north_m(s) is not None):
            lat_deg, lon_deg, _ = geodetic_from_ecef(track_m(second))
            place = angle(lat_deg + north_m(second) / 111_200, 2, "NS"), angle(lon_deg, 3, "EW")
            utc = format_utc(START_UNIX + second + ahead_s(second))
            time, date = utc[11:19].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]
            sentence = framed("RMC", time, "A", *place, ",", date, ",,A")
            file.write(tagged(START_UNIX + second + stamp_ahead_s(second), sentence))
    return path


def by_second(records, **options):
    results = build_pipeline(Config(**{"tle": NOMINAL, "solver": "lsm"} | options)).run(records)
    return {round(parse_utc(fix.time_utc) - START_UNIX): fix for fix in results if fix.time_utc}


def active(fix):
    return {alarm["code"] for alarm in fix.alarms if alarm["active"]}


def ticks(duration_s):
    return [Tick(second / 2, START_UNIX) for second in range(2 * duration_s)]


def at_rest_with_no_bursts(folder, duration_s, **faults):
    """Return the results by the second, and their errors."""
    gnss = gnss_log(folder / "gnss", lambda s: SITE_M, duration_s, **faults)
    fixes = by_second(ticks(duration_s), gnss=gnss)
    return fixes, {s: horizontal_distance_m(SITE_M, fix.ecef_m) for s, fix in fixes.items()}


class Sail:
    """A simulated sky with GNSS beside it. `fixes` are by the second."""

    def __init__(self, folder, duration_s, north_m=honest, declared=None, **scene):
        self.sky = sky = nominal_sky(duration_s, (48.1, 11.6, 50), **{"motion": "boat"} | scene)
        self.options = {"motion": declared or sky.motion}
        if self.options["motion"] == "boat":
            self.options["sensors"] = folder / "sensors"
            self.options["sensors"].write_text("".join(sky.voyage.sensor_lines(START_UNIX)))
        self.gnss = gnss_log(folder / "gnss", self.track_m, duration_s, north_m)

    def track_m(self, time_s):
        return self.sky.position_m(time_s)[0]

    def run(self, **options):
        options = self.options | (options or {"gnss": self.gnss})
        self.fixes = by_second(self.sky.observations(START_UNIX), **options)
        return self

    def error_m(self, second):
        return horizontal_distance_m(self.track_m(second), self.fixes[second].ecef_m)

    @property
    def accused_s(self):
        """The first second at which GNSS is accused, or None."""
        seconds = (s for s, fix in self.fixes.items() if "gnss_disagrees" in active(fix))
        return min(seconds, default=None)

    @property
    def worst_ratio(self):
        """The largest error over h95, of the results that have one."""
        return max(self.error_m(s) / fix.h95_m for s, fix in self.fixes.items() if fix.h95_m)
