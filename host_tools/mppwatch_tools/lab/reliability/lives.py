"""Draw module lives from the paper's state model, and find when each one fails.

A module has at most one hot spot, in one block, and one cracking event, in any number of cells.
A hot spot cannot form in a block that a crack has already bypassed. A diode wears only while it
conducts. The module fails when a diode does, or when its loss reaches the limit.

Between events only ageing changes, so a life is a few phases and needs no time step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.reliability.distributions import share_up_to
from mppwatch_tools.lab.reliability.inputs import Inputs
from mppwatch_tools.lab.reliability.power import Cracks, Mask, PowerModel
from mppwatch_tools.lab.reliability.present import Present
from mppwatch_tools.log import Floats

HORIZON_YEARS = 60  # from the present; a later failure is given as infinity

_BATCH = 10_000
_FEWEST_SURVIVORS = _BATCH // 100


@dataclass(frozen=True)
class _Phase:
    start_years: Floats
    end_years: Floats
    loss_percent: Floats  # without ageing
    conducting: Mask  # (module, diode)


def failure_ages(
    inputs: Inputs, present: Present, limits_percent: Sequence[float], runs: int, rng: Generator
) -> Floats:
    """Return the age at which each life first loses each limit or a diode, as (limit, life).

    Lives that contradict the present are dropped: those that had failed before it, or had a
    diode conducting.
    """
    power = PowerModel(inputs)
    kept: list[Floats] = []
    while sum(ages.shape[1] for ages in kept) < runs:
        phases = _draw_phases(inputs, present, power, rng)
        aged_percent = _draw_ageing(inputs, math.ceil(present.age_years) + HORIZON_YEARS, rng)
        diode_age = _diode_failure(
            phases, inputs.diode_life_years(rng.random((_BATCH, inputs.diodes)))
        )
        own, *asked = (
            np.minimum(diode_age, _limit_reached(phases, aged_percent, limit))
            for limit in (inputs.loss_limit_percent, *limits_percent)
        )
        possible = own >= present.age_years
        for phase in phases:
            possible &= (phase.start_years >= present.age_years) | ~phase.conducting.any(axis=1)
        if possible.sum() < _FEWEST_SURVIVORS:
            raise _too_old(present)
        kept.append(np.array(asked)[:, possible])
    ages = np.hstack(kept)[:, :runs]
    return np.where(ages > present.age_years + HORIZON_YEARS, np.inf, ages)


def _draw_phases(
    inputs: Inputs, present: Present, power: PowerModel, rng: Generator
) -> list[_Phase]:
    now = np.full(_BATCH, float(present.age_years))
    crack_age = now if present.crack else inputs.crack_years(rng.random(_BATCH))
    cracks = _draw_cracks(inputs, present, rng)
    hot_age, hot = _draw_hot_spots(inputs, present, rng)
    cracked_percent, cracked_conducting = power.loss(cracks, np.zeros_like(hot))
    protected = (crack_age < hot_age) & (cracked_conducting & hot).any(axis=1)
    hot_age = np.where(protected, np.inf, hot_age)
    both_percent, both_conducting = power.loss(cracks, hot)
    loss_by_state = (np.zeros(_BATCH), cracked_percent, 100 * hot.mean(axis=1), both_percent)
    conducting_by_state = (np.zeros_like(hot), cracked_conducting, hot, both_conducting)
    resistance_percent = power.resistance_loss_percent(present.series_resistance)
    flagged_percent = present.voltage_loss + present.current_loss + resistance_percent

    starts = np.sort([np.zeros(_BATCH), now, crack_age, hot_age], axis=0)
    phases = []
    for start, end in zip(starts, [*starts[1:], np.full(_BATCH, np.inf)], strict=True):
        state = (crack_age <= start) + 2 * (hot_age <= start)
        loss_percent = np.choose(state, loss_by_state) + flagged_percent * (now <= start)
        conducting = np.choose(state[:, None], conducting_by_state)
        phases.append(_Phase(start, end, loss_percent, conducting))
    return phases


def _draw_hot_spots(inputs: Inputs, present: Present, rng: Generator) -> tuple[Floats, Mask]:
    """Return when each module's hot spot forms, and in which block."""
    chance, block = rng.random(_BATCH), rng.integers(inputs.diodes, size=(_BATCH, 1))
    if present.substring_loss:
        lost = (np.arange(inputs.diodes) + block) % inputs.diodes < present.substring_loss
        return np.full(_BATCH, float(present.age_years)), lost
    past = share_up_to(inputs.hot_spot_years, present.age_years) if present.age_years else 0
    if past == 1:
        raise _too_old(present)
    return inputs.hot_spot_years(past + chance * (1 - past)), np.arange(inputs.diodes) == block


def _draw_cracks(inputs: Inputs, present: Present, rng: Generator) -> Cracks:
    # A flagged crack comes on top of the usual ones, so that it can never lengthen a life.
    counts = np.rint(inputs.cracked_cells(rng.random(_BATCH))) + bool(present.crack)
    # The first `count` cells of a shuffle, so that no cell cracks twice.
    order = rng.permuted(np.tile(np.arange(inputs.cells), (_BATCH, 1)), axis=1)
    module, cell = np.nonzero(order < counts[:, None])
    kind, area_percent = inputs.crack_type(rng.random(module.size)), rng.random(module.size)
    for index, area in enumerate(inputs.crack_areas_percent):
        area_percent[kind == index] = area(area_percent[kind == index]).clip(0, 100)
    if present.crack:
        area_percent[order[module, cell] == 0] = present.crack
    harmful = area_percent > 0
    chain = cell * inputs.diodes * inputs.chains // inputs.cells
    return Cracks(module[harmful], chain[harmful], area_percent[harmful])


def _draw_ageing(inputs: Inputs, years: int, rng: Generator) -> Floats:
    """Return the loss to ageing at each birthday, from 0, as (module, year): Eq. 9."""
    draws = years if inputs.ageing_redrawn_yearly else 1
    yearly_percent = np.zeros((_BATCH, years + 1))
    yearly_percent[:, 1:] = inputs.ageing_percent_per_year(rng.random((_BATCH, draws))).clip(0, 1e3)
    return yearly_percent.cumsum(axis=1)


def _diode_failure(phases: Sequence[_Phase], life_years: Floats) -> Floats:
    failure_age = np.full(_BATCH, np.inf)
    worn_years = np.zeros_like(life_years)
    for phase in phases:
        start, end = phase.start_years[:, None], phase.end_years[:, None]
        due = start + np.maximum(life_years - worn_years, 0)
        failure_age = np.minimum(
            failure_age, np.where(phase.conducting & (due < end), due, np.inf).min(axis=1)
        )
        length = np.subtract(end, start, out=np.zeros_like(start), where=np.isfinite(end))
        worn_years = worn_years + phase.conducting * length
    return failure_age


def _limit_reached(phases: Sequence[_Phase], aged_percent: Floats, limit_percent: float) -> Floats:
    """Eqs. 8 and 9: only the blocks that are not bypassed lose power to ageing."""
    failure_age = np.full(_BATCH, np.inf)
    for phase in phases:
        working = np.maximum(1 - phase.conducting.mean(axis=1), 1e-9)
        allowed_percent = (limit_percent - phase.loss_percent) / working
        due = np.maximum(_age_at(aged_percent, allowed_percent), phase.start_years)
        failure_age = np.minimum(failure_age, np.where(due < phase.end_years, due, np.inf))
    return failure_age


def _age_at(aged_percent: Floats, target_percent: Floats) -> Floats:
    """Return when each module's ageing reaches its target, by interpolating within the year."""
    birthdays = np.count_nonzero(aged_percent < target_percent[:, None], axis=1)
    age = np.where(birthdays == 0, 0, np.inf)
    [lives] = np.nonzero((birthdays > 0) & (birthdays < aged_percent.shape[1]))
    year = birthdays[lives]
    before, after = aged_percent[lives, year - 1], aged_percent[lives, year]
    age[lives] = year - (after - target_percent[lives]) / (after - before)
    return age


def _too_old(present: Present) -> InputError:
    return InputError(
        f"with these inputs, almost no module is still sound at {present.age_years:g} years. "
        "Check --age, or give milder distributions with --inputs."
    )
