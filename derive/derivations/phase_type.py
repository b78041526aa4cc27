"""The step that replaces clocks of different ages by phases or ticks, before a method can be applied."""

from dataclasses import replace

from sympy import Symbol

from derive.derivations.model_description import MOST_STATES_LISTED
from derive.derivations.numerical_results import given_facts
from derive.derivations.steps import Step, Table, step
from derive.model.model import Model
from derive.solvers.mrgp.fixed_delays import Ticks, ticks_of
from derive.solvers.mrgp.phase_type import Phases, phased_clocks
from derive.solvers.mrgp.regeneration import overlap, refuse_overlaps


def in_phases(model: Model) -> tuple[Step, Model] | None:
    """The step and the model of phases, unless the model has one elapsed time in each state as it is."""
    place = overlap(model, model.clocks)
    if place is None:
        return None
    if ticks := ticks_of(model):
        return _ticks_step(ticks, place), ticks.model
    # A number of stages may be a parameter with a value.
    laws = {c: law if law.phases else law.substituted(model.values) for c, law in model.distributions.items()}
    model = replace(model, distributions=laws)
    phased = phased_clocks(model)
    refuse_overlaps(model, set(model.clocks) - phased)
    phases = Phases(model)
    staged = phases.model
    rows = [[name, state, staged.descriptions[name]] for name, state in phases.origins.items()]
    given = given_facts(replace(model, distributions={c: law for c, law in laws.items() if c in phased}))
    is_split = any(description for *_, description in rows)
    return step(
        "clocks/phases",
        place=place,
        clocks=[Symbol(clock) for clock in model.clocks if clock in phased],
        general=[Symbol(clock) for clock in staged.clocks],
        distributions=given["distributions"],
        split=is_split,
        count=len(rows),
        states=Table(["State", "Part of", "Phases"], rows)
        if is_split and len(rows) <= MOST_STATES_LISTED
        else None,
    ), staged


def _ticks_step(ticks: Ticks, place: str) -> Step:
    staged = ticks.model
    rows = [[name, state, staged.descriptions[name]] for name, state in ticks.origins.items()]
    new = {clock: law for clock, law in staged.distributions.items() if clock not in ticks.original.clocks}
    return step(
        "clocks/ticks",
        place=place,
        clocks=list(map(Symbol, ticks.delays)),
        ticks=[{"clock": Symbol(clock), "delay": law.mean} for clock, law in new.items()],
        count=len(rows),
        states=Table(["State", "Part of", "At the last tick"], rows)
        if len(rows) <= MOST_STATES_LISTED
        else None,
    )
