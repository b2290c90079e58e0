"""Build the stages from a configuration, and run observations through them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Generic, Protocol, TypeVar

from .association.aiding import Aiding
from .association.by_label import LabelAssociation
from .association.matcher import Matcher
from .config.receiver import Config
from .config.values import LAST_FIX
from .core.errors import InputError
from .core.records import (
    Fix,
    GnssPosition,
    Heading,
    Health,
    Input,
    Matched,
    Notice,
    Observation,
    Speed,
)
from .differential.correction_sources import CorrectionSource
from .differential.rover import RoverCorrections
from .estimation.candidates import Candidate
from .estimation.model.height import known_height
from .estimation.model.platforms import PLATFORMS, platform_named
from .navigation.feeds import Feed
from .navigation.gnss.checker import Checker
from .navigation.gnss.navigator import Navigator
from .navigation.health import LatestHealth
from .navigation.positioner import Positioner
from .navigation.residuals import ResidualLog
from .navigation.truth import Truth
from .orbits.ephemeris import Orbits
from .orbits.source import ElementSource
from .signals.reception import Matching
from .signals.registry import RECEPTIONS, SIGNALS


class LastStage(Protocol):
    """A positioner, or a base station in its place."""

    @property
    def candidate(self) -> Candidate | None:
        """The best candidate of the last batch solution."""

    def push(self, record: Matched) -> list[Fix]:
        """Take one of the matcher's records, and return any results that are due."""

    def finish(self) -> Fix:
        """Return the final result."""


Last = TypeVar("Last", bound=LastStage)
Positioning = Positioner | Checker | Navigator


def raise_error(error: InputError) -> None:
    """Handle an error by raising it."""
    raise error


class Pipeline(Generic[Last]):
    """A matcher and a last stage. Each result goes back to the matcher, to aid the association.

    `on_error` is called when the matcher finds an input unusable. By default it raises the error.
    The `truth` scores each result once it is made, and neither stage ever sees it.
    """

    def __init__(
        self,
        matcher: Matcher,
        last: Last,
        on_error: Callable[[InputError], None] = raise_error,
        truth: Truth | None = None,
        residuals: ResidualLog | None = None,
    ) -> None:
        self.matcher, self.last, self.on_error = matcher, last, on_error
        self._truth, self._residuals, self._health = truth, residuals, LatestHealth()

    def push(self, record: Input) -> Iterator[Fix]:
        """Take one record, and yield the results that are due."""
        self._health.take(record)
        if isinstance(record, Health):
            return iter(())
        if self._residuals and isinstance(record, Observation):
            record = self._residuals.numbered(record)
        return self._solve(self.matcher.push(record))

    def finish(self) -> Iterator[Fix]:
        """Yield the remaining results. The last of them is the final one."""
        yield from self._solve(self.matcher.finish())
        yield self._completed(self.last.finish())

    def run(self, records: Iterable[Input]) -> Iterator[Fix]:
        """Yield the results of a whole input."""
        for record in records:
            yield from self.push(record)
        yield from self.finish()

    def _solve(self, records: list[Matched]) -> Iterator[Fix]:
        for record in records:
            if isinstance(record, Notice) and record.severity == "error":
                self.on_error(InputError(record.text))
            if self._residuals:
                self._residuals.take(record)
            for fix in self.last.push(record):
                self.matcher.aid(fix)
                yield self._completed(fix)

    def _completed(self, fix: Fix) -> Fix:
        fix = self._health.added_to(fix)
        return self._truth.scored(fix) if self._truth else fix


def build_matcher(config: Config) -> Matcher:
    """Return the matcher, with a processor for each signal that has one."""
    if config.near is LAST_FIX:
        raise InputError("--near needs LAT,LON here; only live takes last")
    orbits = Orbits(ElementSource(config.tle, config.offline), config.orbit_model)
    near, platform = config.near, PLATFORMS.get(config.motion)
    if near and platform:
        near = replace(near, speed_m_s=platform.speed_m_s)
    aiding = Aiding(near, known_height(config.height_m, config.altitude_m, platform))
    processors = []
    for reception in RECEPTIONS:
        name = reception.signal.name
        delay_s, on_radio = (config.position_delay_s or {}).get(name), name in config.on_radio
        matching = Matching(orbits, aiding, config.time_sigma_s, delay_s, on_radio)
        processors.append(reception.processor(matching))
    by_label = LabelAssociation(orbits, SIGNALS, config.time_sigma_s)
    corrections = None
    if config.corrections:
        corrections = RoverCorrections(CorrectionSource(config.corrections), orbits.pass_ids)
    return Matcher(orbits, aiding, processors, by_label, corrections, ticks=bool(config.gnss))


def _opened(config: Config, source: str, *kinds: type) -> Feed:
    from .io.sensors.instruments import Instruments  # its NMEA library is slow to load

    platform = PLATFORMS.get(config.motion)
    optional = [Speed] if platform and platform.sails else []
    return Instruments(source, *kinds, token_file=config.signalk_token, optional=optional)


def build_positioner(config: Config) -> Positioner:
    """Return the positioner, with its sensors opened."""
    platform = platform_named(config.motion, has_sensors=bool(config.sensors))
    has_gnss = bool(config.gnss or config.check_gnss)
    return Positioner(
        solver=config.solver,
        grid_level=config.grid_level,
        height=known_height(config.height_m, config.altitude_m, platform),
        platform=platform,
        sensors=_opened(config, config.sensors, Speed, Heading) if config.sensors else None,
        further_sensors=config.further_sensors,
        priors=config.priors,
        filter_start=config.filter_start,
        residuals=config.residuals,
        final_only=config.final_only and not has_gnss,
        earlier_alarms=() if has_gnss else config.memory.alarms,
        watches_instruments=not config.gnss,
    )


def build_last_stage(config: Config) -> Positioning:
    """Return the positioner. With GNSS it stands inside another stage, as the judge."""
    positioner = build_positioner(config)
    if config.gnss:
        feeds = [_opened(config, source, GnssPosition) for source in config.gnss]
        return Navigator(positioner, feeds, config.memory)
    if config.check_gnss:
        return Checker(positioner, _opened(config, config.check_gnss, GnssPosition), config.memory)
    return positioner


def build_pipeline(
    config: Config,
    build_last: Callable[[Config], LastStage] | None = None,
    on_error: Callable[[InputError], None] = raise_error,
) -> Pipeline[Any]:
    """Return the matcher joined to the positioner, or to another stage in its place."""
    matcher, last = build_matcher(config), (build_last or build_last_stage)(config)
    return Pipeline(matcher, last, on_error, config.truth, config.residuals)
