"""The running receiver. The commands, the Receiver block and the library are all faces on this.

A session joins its sources, the pipeline and the outputs, and keeps what a live run saves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, Generic

from ..config.receiver import Config
from ..config.values import LAST_FIX
from ..core.alarms import raising
from ..core.errors import InputError
from ..core.records import Fix, Input, Near, Observation, Tick
from ..io.observations.joining import side_by_side, time_of
from ..outputs.group import Outputs
from ..outputs.run import Log, Run
from ..pipeline import Last, Pipeline, build_pipeline, raise_error
from ..report.heard import Heard
from ..report.state import StateKeeper
from ..signals.registry import DEFAULT
from ..transport.files import check_outputs
from . import last_fix
from .gathering import Gathering
from .memories import Memories
from .outage import Outage
from .saved_state import SavedState
from .source import Source
from .supervisor import Supervisor

STOPPED = "it was stopped"


class Session(Generic[Last]):
    """Use it in a `with` statement, which opens its sources and its outputs.

    `results` runs the sources. A caller that has records of its own uses `push` and `finish`.
    `run` has the latest result and the receiver's state. Unless it `is_wanted_anyway`, it ends when
    all its outputs have failed.
    """

    is_wanted_anyway = False

    def __init__(
        self,
        config: Config,
        sources: Sequence[Source] = (),
        outputs: Mapping[str, Any] | None = None,
        log: Log | None = None,
        build_last: Callable[[Config], Last] | None = None,
        on_error: Callable[[InputError], None] = raise_error,
    ) -> None:
        """`outputs` has the values of the outputs' options.

        `build_last` makes another stage to stand in the positioner's place, and `on_error` is the
        `Pipeline`'s.
        """
        self.sources, self._log = list(sources), log or Log()
        self.outputs = Outputs(outputs or {})
        # A file's result must not depend on an earlier run.
        self._is_present = any(one.is_present for one in sources)
        self._state = SavedState() if self._is_present and not build_last else None
        config = self._completed(self.outputs.configured(config))
        check_outputs(
            [*self.outputs.files, *(name for one in sources for name in one.files[1])],
            [*config.files, *(name for one in sources for name in one.files[0])],
        )
        self.pipeline: Pipeline[Last] = build_pipeline(config, build_last, on_error)
        self.run = self._described(config)
        self._stack = ExitStack()
        self._gathering: Gathering | None = None
        self._memories: Memories | None = None
        self._outage = Outage(self._log)
        self._supervisor, self._status = Supervisor(), "no fix"
        self._said: set[object] = set()
        self._alarms: set[object] = set()

    def _completed(self, config: Config) -> Config:
        """Return a configuration with what follows from the sources and from earlier runs."""
        is_spared = all(one.is_quick for one in self.sources) and not self.outputs.want_every_fix
        is_followed = self._is_present or any(
            one.is_gathered and one.is_live for one in self.sources
        )
        return replace(
            config,
            final_only=config.final_only and is_spared,
            on_radio=[one.reception.signal.name for one in self.sources if one.crystal],
            memory=self._state.memory if self._state else config.memory,
            near=self._near_last_fix(config)
            if config.near is LAST_FIX and is_followed
            else config.near,
        )

    def _near_last_fix(self, config: Config) -> Near | None:
        if near := last_fix.near(config.motion):
            place = f"{near.lat_deg:.3f}, {near.lon_deg:.3f}"
            self._log.note(
                f"starting within {near.radius_m / 1e3:.0f} km of the last fix, at {place}"
            )
        else:
            self._log.note("no recent fix is remembered, so the search covers the whole Earth")
        return near

    def _described(self, config: Config) -> Run:
        sources, elements = self.sources, self.pipeline.matcher.orbits.elements
        expected = sources[0].reception if sources else DEFAULT
        is_live = any(one.is_live for one in sources)
        return Run(
            self.outputs.options,
            config,
            self._log,
            is_live=is_live,
            is_present=self._is_present,
            ages=is_live,
            named_rows=not (len(sources) == 1 and sources[0].crystal and expected is DEFAULT),
            keeper=StateKeeper(Heard(), lambda: elements.latest, config.uses_elements, expected),
            candidate=lambda: self.pipeline.last.candidate,
            earlier_track=list(self._state.track) if self._state else (),
            earlier_periods=list(self._state.trust.periods) if self._state else (),
        )

    def __enter__(self) -> Session[Last]:
        with ExitStack() as stack:
            self._open_sources(stack)
            self.run.title = "; ".join(dict.fromkeys(one.title for one in self.sources))
            self.run.inputs = list(
                dict.fromkeys(line for one in self.sources for line in one.description)
            )
            stack.callback(self.outputs.close)
            self.outputs.open(self.run)
            if self._is_present:
                self._memories = stack.enter_context(closing(Memories(self.sources, self._state)))
            if any(one.is_gathered for one in self.sources):
                self._gathering = stack.enter_context(
                    closing(Gathering(self.sources, self.run.config.has_live_gnss))
                )
            self._stack = stack.pop_all()
        self._warn_of_troubles()
        return self

    def _open_sources(self, stack: ExitStack) -> None:
        """One that is absent costs a warning, unless no other is left."""
        errors = []
        for source in list(self.sources):
            try:
                source.open(stack)
            except InputError as error:
                errors.append(error)
                self.sources.remove(source)
        if errors and not self.sources:
            raise errors[0]
        for one in errors:
            self._log.warn(f"{one}; the run goes on with its other source")

    def __exit__(self, kind: object, error: BaseException | None, *_: object) -> None:
        """An error that leaves the statement is shown on the page as the reason for the end."""
        keeper = self.run.keeper
        if error and not keeper.ending:
            is_stop = isinstance(error, KeyboardInterrupt)
            keeper.ending = STOPPED if is_stop else str(error) or repr(error)
        self._stack.close()

    def push(self, record: Input) -> Iterator[Fix]:
        """Take one record, and yield the results that are due once the outputs have them."""
        self.run.keeper.heard.take(record)
        if isinstance(record, Observation):
            self.outputs.observe(record)
        if isinstance(record, (Observation, Tick)):
            self.outputs.reach(time_of(record))
        return map(self._given_out, self.pipeline.push(record))

    def finish(self) -> Iterator[Fix]:
        """Yield the remaining results. The last of them is the final one."""
        return map(self._given_out, self.pipeline.finish())

    def cut_short(self) -> None:
        """Make the latest result the final one, after an interrupt that has left work undone."""
        self._given_out(replace(self.run.latest, final=True))

    def results(self, poll: Callable[[], object] = bool) -> Iterator[Fix]:
        """Yield all the results of the sources.

        `poll` is called often, and stops live sources by returning True.
        """
        gathering, keeper = self._gathering, self.run.keeper
        if gathering:
            self._supervisor.ready()
            for record in gathering.records(partial(self._is_stopped, gathering, poll)):
                yield from self.push(record)
            self._supervisor.stopping()
        else:
            for record in side_by_side([one.records() for one in self.sources]):
                yield from self.push(record)
                poll()
        yield from self.finish()
        if gathering:
            keeper.ending = STOPPED if gathering.was_stopped else gathering.ending
            keeper.source_problem = ""

    def _given_out(self, fix: Fix) -> Fix:
        """Give a result to every output. When none is left, raise the last one's error."""
        self.run.take(fix := self.outputs.with_alarms(fix))
        self.outputs.take(fix)
        self._status = (
            f"fix within {fix.h95_m:.0f} m" if fix.h95_m else fix.status.replace("_", " ")
        )
        if self._memories:
            self._memories.take(fix, self.pipeline.last.candidate)
        active = {(one["code"], raising(one)): one for one in fix.alarms if one["active"]}
        for alarm in (active[key] for key in active if key not in self._alarms):
            when = alarm["since_utc"] or fix.time_utc or fix.elapsed_s
            self._log.warn(f"at {when}, {alarm['text']}")
        self._alarms = set(active)
        self._warn_of_troubles()
        is_wanted = self.is_wanted_anyway or any(one.files[1] for one in self.sources)
        if self.outputs.have_all_failed and not (is_wanted or fix.final):
            raise self.outputs.errors[-1]
        return fix

    def _is_stopped(self, gathering: Gathering, poll: Callable[[], object]) -> bool:
        """Say when a source goes down or comes back, and then ask the caller."""
        problem, losses = gathering.problem, list(map(str, gathering.losses))
        self._outage.follow(problem, bool(gathering.ending))
        self.run.keeper.source_problem = "; ".join(filter(None, [*losses, problem]))
        self._warn_of_troubles()
        self._supervisor.alive(self._status)
        return bool(poll())

    def _warn_of_troubles(self) -> None:
        """Warn, once, of each output that has failed or stalled while the run goes on."""
        errors = (error for one in self.sources for error in one.errors)
        troubles = [
            f"{one}; the other outputs go on" for one in (*errors, *self.outputs.troubles())
        ]
        losses = self._gathering.losses if self._gathering else []
        troubles += [f"{one}; the run is left with its other source" for one in losses]
        for trouble in filter(None, [*troubles, self._state.problem if self._state else ""]):
            if trouble not in self._said:
                self._said.add(trouble)
                self._log.warn(trouble)

    def conclude(self, patient: bool) -> None:
        """Complete the outputs' work. Unless `patient`, wait for no reader that has stalled."""
        self.outputs.finish(patient)
        self._warn_of_troubles()

    def raise_any_failure(self) -> None:
        """Raise the error of the sources or of an output. A reader may leave a pipe without one."""
        of_sources = [error for one in self.sources for error in one.errors]
        for error in (
            self._gathering and self._gathering.failure,
            *of_sources,
            *self.outputs.errors,
        ):
            if error and not isinstance(error, BrokenPipeError):
                raise error
