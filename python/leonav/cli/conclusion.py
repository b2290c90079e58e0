"""How a command that positions shows its progress and its final result."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ..core.records import fix_json
from ..report import words
from ..runtime.session import Session
from . import console


def _is_stdout_free(options: Namespace, session: Session[Any]) -> bool:
    """Tell whether text for people may go to standard output."""
    return not options.json and all(target != "-" for _, target in session.outputs.targets)


def printer(options: Namespace, session: Session[Any]) -> Callable[[str], None]:
    """Return the call that prints a line on how the run is going."""
    return console.say if _is_stdout_free(options, session) else console.note


def conclude(
    options: Namespace, session: Session[Any], patient: bool, with_truth: bool = False
) -> int:
    """Complete the outputs, print the last result, and return the exit status.

    Unless `patient`, it does not wait for a reader that has stalled.
    """
    session.conclude(patient)
    if patient:
        console.catch_up(patient)
    fix, truth = session.run.latest, session.run.config.truth
    truth_m = truth.at(fix.time_utc) if truth else None
    for warning in fix.warnings:
        console.warn(warning)
    if options.json:
        extra = {"truth": words.true_place(truth_m)} if with_truth and truth_m is not None else {}
        console.say(fix_json(fix, **extra))
    elif _is_stdout_free(options, session):
        console.say(*words.summary(fix, truth_m))
        if fix.lat_deg is not None and fix.lon_deg is not None:
            console.say(f"Map: {words.map_url(fix.lat_deg, fix.lon_deg)}", "")
            console.print_table(words.SATELLITE_HEADER, words.satellite_rows(fix))
        else:
            console.say(*session.run.keeper.advice(fix))
    session.raise_any_failure()
    return 0 if fix.status == "fix" else 1
