"""Trials of trees for a circuit, and the tree that is put together from their steps."""

import math

import numpy as np
import pytest

import ctpi
from benchmarks.networks import random_cases
from ctpi._kernels.lowering.placement import Placement
from ctpi._planning import circuits
from ctpi._planning.forms import traced
from ctpi._planning.limits import Limits
from ctpi._planning.model import Model
from ctpi._planning.request import Request, Targets
from ctpi._planning.shapes import Rivals, Stake
from tests.forcing import AS_IF_WIDE, BRANCHES, CIRCUITS, DEPUTIES, SHARED, force
from tests.oracle import RandomNetwork

LIMITS = Limits(2**30, 1e10)


@pytest.mark.parametrize("patches", [[], [*DEPUTIES, *AS_IF_WIDE], BRANCHES], ids=["tables", "pooled", "branches"])
@pytest.mark.parametrize("seed", range(15))
def test_a_bred_tree_agrees_with_enumeration(monkeypatch, patches, seed):
    times = iter(np.linspace(2, 1, 1000) * 1e-3)  # so that each trial beats those before it
    trials = [(circuits, "SEARCH_SHARE", math.inf), (circuits, "_MOST_TRIALS", 8)]
    force(monkeypatch, SHARED, CIRCUITS, patches, trials, [(circuits, "time_of", lambda *_: next(times))])
    world = RandomNetwork(seed, variables=1 + seed % 10)
    world.check_batch(ctpi.Engine(world.net), world.cases(20))


def shape_for(net):
    everything = tuple(range(len(net.variables)))
    return Rivals(Model(net), Request(Targets(everything), maybe=everything), Stake.of(1000, LIMITS)).first


def learned_work(shape):
    circuit, _ = traced(Placement(shape.plan()), math.inf, LIMITS)
    assert shape.draft.learn(circuit.plan, circuit.work)
    return circuit.work.sum()


def test_it_needs_less_work_than_any_of_its_parents(data):
    shape, parents = shape_for(ctpi.load(data / "bnlearn/win95pts.bif.gz")), []
    for seed in range(10):
        shape.restart(seed, 1e6)
        parents.append(learned_work(shape))
    shape.breed(0, 0, 1, 1)
    assert learned_work(shape) < min(parents)


def test_nothing_is_learned_from_the_plan_of_another_tree():
    shape = shape_for(ctpi.example())
    circuit, _ = traced(Placement(shape.plan()), math.inf, LIMITS)
    shape.restart(1, 0)
    assert not shape.draft.learn(circuit.plan, circuit.work)
    with pytest.raises(ValueError, match="nothing has been learned"):
        shape.breed(0, 0, 1, 1)


def test_a_long_batch_earns_a_smaller_circuit(data):
    net = ctpi.load(data / "bnlearn/insurance.bif.gz")
    short, long = (ctpi.Engine(net).explain_batch(random_cases(net, rows, 10, seed=0)) for rows in (2**10, 2**18))
    assert long.operations < 0.85 * short.operations
