"""Annealing on tables alone. The stops lie along one street, a second apart, and the round begins and ends at 0."""

import random

import numpy as np
import pytest

from jamroute.rounds.annealing import annealed
from jamroute.rounds.problem import Problem

COUNT = 40
STEPS = 5_000


def street():
    """Stop n lies n + 1 seconds down the street."""
    along_ms = 1_000 * np.array([*range(1, COUNT + 1), 0, 0])
    return Problem.without_constraints(abs(along_ms[:, None] - along_ms))


def shuffled():
    return random.Random(1).sample(range(COUNT), COUNT)


@pytest.mark.parametrize("gently", [False, True])
def test_windows_that_leave_one_order_are_all_met(gently):
    problem = street()
    there = range(1, COUNT, 2)
    back = range(COUNT - 2, -1, -2)
    for stop in there:
        problem.closes_ms[stop] = 1_000 * (stop + 1)
    for stop in back:
        problem.opens_ms[stop] = problem.closes_ms[stop] = 1_000 * (2 * COUNT - stop - 1)

    assert annealed(problem, shuffled(), STEPS, gently=gently) == [*there, *back]


def test_a_delay_counts_at_every_stop_that_it_makes_late():
    """All are late from the start. A long stay at the first door would hold up all others, so it comes last."""
    problem = street()
    problem.closes_ms[:] = 0
    problem.stay_ms[0] = 60_000

    assert annealed(problem, shuffled(), STEPS) == [*range(1, COUNT), 0]


def test_a_chain_of_stops_keeps_its_turn_whatever_that_costs():
    problem = street()
    chain = [30, 5, 35, 10]
    problem.after[chain[1:]] = chain[:-1]
    first = chain + [stop for stop in shuffled() if stop not in chain]

    order = annealed(problem, first, STEPS)

    assert [stop for stop in order if stop in chain] == chain
    assert problem.score(order) == (0, 1_000 * (2 * COUNT + 2 * 25))
