"""The shape of `auto`'s plan: one tree or a core with branches, and which convergent variables become tables."""

import math
from typing import NamedTuple

from .._kernels.base.stops import OverBudget
from .._kernels.drafting.draft import Draft
from .._kernels.factors.factors import Factors
from .._kernels.factors.relevance import Relevance
from .._kernels.plan.plan import Plan
from .candidates import Decision, cheapest
from .limits import Limits
from .model import Model
from .request import Request, Targets
from .timing import PER_COST, PLANNING_PER_LEAF, SEARCH_SHARE, per_leaf

ONE_TREE, BRANCHES = "one tree", "a core and branches"

TABLE_CELLS = (64, 1024, 8, 16384)  # sizes up to which a convergent variable is tried as a table
_MOST_EFFORT = 8e8  # nanoseconds of search for one case, which also bounds the wait for a refusal
_MOST_CASES = 8  # and for how many cases that adds up
_MOST_COST = 1e30
_BRANCHING_FLOOR = 1.5  # what planning branches takes at the least, beside one tree
_BRANCH_SHARE = 0.45  # of a leaf's planning, what another draft of it takes: it is neither built again nor lowered
_BRIEF_SHARE = 0.3  # of the usual search, what still pays on a branch of a brief plan
_RIVAL_FLOOR = 20.0  # how many times its planning a plan must take to run, for other tables to be tried
_NO_TARGETS = Targets(())


class Stake(NamedTuple):
    """What a plan is worth."""

    runs: int  # the cases that it is for
    limits: Limits
    most_effort: float  # nanoseconds of search
    brief: bool = False  # the plan serves one call, as loops, so its search has to pay within that call
    singly: bool = False  # the cases come one at a time, though there are several

    @classmethod
    def of(cls, runs: int, limits: Limits) -> "Stake":
        return cls(runs, limits, _MOST_EFFORT * (runs if runs < _MOST_CASES else _MOST_CASES))


class Shape:
    """Factors and a draft, with what the request is worth. One thread at a time may use it."""

    def __init__(self, factors: Factors, branched: bool, stake: Stake, roomy: bool = True) -> None:
        self.stake = stake
        self.runs = runs = stake.runs
        self.limits, self.most_effort = stake.limits, stake.most_effort
        self.draft = Draft(factors, branched, 1 / runs if runs < 50 else 0.02, roomy, runs == 1 or stake.singly)
        self.worth = SEARCH_SHARE * runs * PER_COST  # nanoseconds of search for each unit of a tree's cost
        self._plan: Plan | None = None

    @property
    def time(self) -> float:
        """To run all the cases, as far as the search has come."""
        draft = self.draft
        return self.runs * (draft.search.cost * PER_COST + draft.leaf_count * per_leaf(self.runs)) + draft.branch_time

    @property
    def effort(self) -> float:
        """The nanoseconds that planning has taken."""
        return self.draft.leaf_count * PLANNING_PER_LEAF + self.draft.search.spent + self.draft.branch_effort

    def improve(self, share: float = 1.0) -> None:
        self.draft.improve(share * self.worth, share * self.most_effort, self.limits.operations)

    def restart(self, seed: int, effort: float) -> None:
        """Turn to a tree from a new search of so many nanoseconds."""
        self._plan = None
        self.draft.restart(seed)
        self.draft.improve(math.inf, effort, self.limits.operations)

    def breed(self, seed: int, sweeps: int, hottest: float, coldest: float) -> None:
        self._plan = None
        self.draft.breed(seed, sweeps, hottest, coldest)

    def plan(self, checkpoints: tuple[int, int] = (0, 0), bound: float = math.inf) -> Plan | None:
        """None if there is no tree, or if the branches would take over `bound` nanoseconds."""
        draft = self.draft
        if draft.search.cost == math.inf:
            return None
        if not draft.branched:
            return draft.plan(checkpoints)
        if self._plan is not None and not checkpoints[1]:
            return self._plan
        per_cost = self.runs * PER_COST
        # A tree's cost counts its stores too, and steps that no result turns out to need.
        bound = min(bound, per_cost * min(4 * self.limits.operations, _MOST_COST))
        pace = per_cost, self.runs * per_leaf(self.runs), _BRANCH_SHARE * PLANNING_PER_LEAF
        worth = self.worth * (_BRIEF_SHARE if self.stake.brief else 1)
        plan = draft.plan(checkpoints, pace, (worth, self.most_effort / 2, self.limits.operations), bound)
        self._plan = self._plan if checkpoints[1] else plan
        return plan


def with_branches(factors: Factors, stake: Stake, bound: float = math.inf) -> tuple[float, Shape]:
    """A core and branches, and their time. It is infinite if they cannot beat `bound`."""
    branched = Shape(factors, True, stake)
    branched.improve(0.5)
    try:
        fits = branched.time < bound and branched.plan(bound=bound - branched.time) is not None
    except OverBudget:
        fits = False
    return branched.time if fits else math.inf, branched


def brief_shape(model: Model, request: Request, stake: Stake, bound: float) -> tuple[float, Shape]:
    """A shape that has had no rival, and its time. The first group of branches is nearly the one tree anyway."""
    factors = _lean_factors(model, request, stake.limits)
    if factors.sinks > 1:
        return with_branches(factors, stake, bound)
    shape = Shape(factors, False, stake)
    shape.improve(0.5)
    return shape.time, shape


def core_cost(model: Model, request: Request, limits: Limits) -> float:
    """That of a first tree for the evidence alone, as if every step differed from case to case."""
    try:
        return Draft(_lean_factors(model, request._replace(targets=_NO_TARGETS), limits), False, 1).search.cost
    except OverBudget:
        return math.inf


def _lean_factors(model: Model, request: Request, limits: Limits) -> Factors:
    return Factors(_relevance(model, request), model.new_plan(limits.planning), TABLE_CELLS[0], True)


def _relevance(model: Model, request: Request) -> Relevance:
    targets, fixed, always, maybe = request
    return Relevance(model.arrays, targets.array, targets.joint, fixed, always, maybe, model.free, targets.goal)


class Rivals:
    """The shapes that one request could take. Making this raises `OverBudget` if even its factors do not fit."""

    def __init__(self, model: Model, request: Request, stake: Stake) -> None:
        self.model, self.stake, self.relevance = model, stake, _relevance(model, request)
        self.factors = self._factors(TABLE_CELLS[0])
        self.first = self.leader = Shape(self.factors, False, stake)

    def choose(self) -> Decision[Shape]:
        planning = self.first.draft.leaf_count * PLANNING_PER_LEAF
        options = [(ONE_TREE, 0.0, self._one_tree)]
        if self.factors.sinks > 1:
            options.append((BRANCHES, _BRANCHING_FLOOR * planning, self._branches))
        if self.factors.convergent and self.stake.most_effort:
            options.append(("other sizes of table", _RIVAL_FLOOR * planning, self._other_tables))
        return cheapest("shape", options)

    def _factors(self, cells: int) -> Factors:
        return Factors(self.relevance, self.model.new_plan(self.stake.limits.planning), cells, self.stake.runs == 1)

    def _one_tree(self, best: float) -> tuple[float, Shape]:
        self.first.improve(0.1)
        return self.first.time, self.first

    def _branches(self, best: float) -> tuple[float, Shape]:
        time, shape = with_branches(self.factors, self.stake, best)
        self.leader = shape if time < best else self.leader
        return time, shape

    def _other_tables(self, best: float) -> tuple[float, Shape]:
        """Factorising does not always pay. The other factors are tried in the shape that leads."""
        leader, tried = self.leader, {self.factors.leaf_count}
        found = math.inf, leader
        for cells in TABLE_CELLS[1:]:
            if leader.draft.branched and min(best, found[0]) < _RIVAL_FLOOR * leader.effort:
                break
            try:
                factors = self._factors(cells)
            except OverBudget:
                continue
            if factors.leaf_count in tried:
                continue
            tried.add(factors.leaf_count)
            if leader.draft.branched:
                time, shape = with_branches(factors, self.stake, best)
            else:
                shape = Shape(factors, False, self.stake)
                shape.improve(0.1)
                time = shape.time
            found = (time, shape) if time < found[0] else found
        return found
