"""Small networks would all get the same kind of plan, so these patches force each of the others."""

import math

import numpy as np

from ctpi._engine import groups, packing, strategy
from ctpi._engine.crew import Crew
from ctpi._kernels.lowering.placement import Placement
from ctpi._kernels.order import layouts, tree
from ctpi._planning import memory, methods, planner, propagation, shapes


def _only_branches(rivals):
    return shapes.cheapest("shape", [("branches", 0, lambda _: shapes.with_branches(rivals.factors, rivals.stake))])


def _only_groups(self, rows, request):
    packer = packing.Packer(self.plans, rows, packing.Pace.of(self.plans, request.targets))
    return [("groups", 0, lambda _: (0, packer))]


DEPUTIES = [(shapes, "TABLE_CELLS", (0,))]
PRUNED = [(strategy, "GENERAL_WEIGHT", -1)]
UNGROUPED = [(strategy, "_is_scattered", lambda _: False)]
SHARED = [*PRUNED, *UNGROUPED, (strategy.Strategy, "_by_pattern", lambda *_: (math.inf, None))]
BY_PATTERN = [*PRUNED, *UNGROUPED, (strategy.Strategy, "_by_shared", lambda *_: (math.inf, None))]
BY_GROUP = [
    *PRUNED,
    (strategy, "_is_scattered", lambda _: True),
    (strategy.Strategy, "_scattered_options", _only_groups),
    (packing.Packer, "_time_alone", lambda *_: math.inf),
    (groups, "_SLACK", 1e6),
]
SMALL_GROUPS = [*BY_GROUP, (packing, "SIZES", (4, 8, 8))]
CIRCUITS = [(planner, "CIRCUIT_TERM_TIME", 1e-3), (planner, "_CIRCUIT_SKIP_TIME", 0)]
LOOPS = [(planner, "CIRCUIT_TERM_TIME", 1e30)]
GROUPED = [(shapes.Rivals, "choose", _only_branches)]
BRANCHES = [*GROUPED, (shapes, "PLANNING_PER_LEAF", 0)]  # when planning is free, groups come apart
POOLED = [(propagation, "POOLING_COST", 0), (methods, "_SLIGHT", math.inf)]  # in the paper's own tree
# Every step pools its smaller factor if it can, and takes the layout that suits it alone.
AS_IF_WIDE = [(tree, "POOLING_TERMS", -1e9), (layouts, "WIDE_TERMS", 0), (layouts, "COPY_COST", 0)]
EVERY_TREE = [(methods, "_SLIGHT", 0), (methods, "STEP_TIME", 0), (methods, "_MOST_TRIALS", 4)]


def sliced_at_random(seed):
    def sliced(shape, _):
        draft, held = shape.draft, set().union(*Placement(shape.plan()).large_scopes(0))
        free = [index for index in sorted(held) if draft.factors.sliceable(index, draft.branched)]
        return Placement(memory.sliced(shape, np.random.default_rng(seed).permutation(free)[:3].tolist(), 1).plan())

    return [(planner, "within_limits", sliced)]


def only_in(mode):
    """Every run in a narrower form of arithmetic loses range."""
    run, run_into = Crew.run, Crew.run_into

    def many(self, rows, out, log_evidence, tried, threads):
        log_evidence[:] = math.nan
        return len(log_evidence) if tried < mode else run(self, rows, out, log_evidence, tried, threads)

    def one(self, arena, case, tried, threads):
        return math.nan if tried < mode else run_into(self, arena, case, tried, threads)

    return [(Crew, "run", many), (Crew, "run_into", one)]


def force(monkeypatch, *patches):
    for some in patches:
        for patch in some:
            monkeypatch.setattr(*patch)
