"""The one model of cost: nanoseconds on a current x86 core. They only weigh one plan, or effort, against another."""

from .. import _instruction_set
from .._kernels.lowering.placement import Placement
from .._kernels.program.program import Program

PER_COST = 0.25  # to run one unit of a contraction tree's cost
PER_LEAF = 30.0  # and the steps of one of its leaves, for one case alone
PLANNING_PER_LEAF = 900.0  # from the model to a program, with one greedy order
SEARCH_SHARE = 0.3  # of the time that running is expected to take, what a better plan may cost to find
SEARCH_GAIN = 3  # about what further search and a circuit take off a first tree's time

_CACHE_BYTES = 2**20
_STREAMED_BYTES = 2**28  # an arena this large comes from main memory, and is faulted in anew by every call
_SCATTERED_BYTES = 2**21
_LINE_LANES = 8  # the doubles in a cache line


def planning_time(weight: float) -> float:
    """To make a plan with little search, for variables of this `ModelArrays.weight`."""
    return 6e4 + PLANNING_PER_LEAF * weight


def per_leaf(rows: int) -> float:
    """`PER_LEAF` for each of several cases that share their steps."""
    return PER_LEAF / min(rows, 8)


def loops_time(placement: Placement, lanes: int) -> float:
    """To run one case as loops over whole buffers."""
    arithmetic = 0.6 * placement.operations if lanes == 1 else _time_in_lanes(placement.operations, lanes)
    traffic = _time_per_cell(placement.arena_cells * lanes) * placement.traffic
    return arithmetic + traffic + 15.0 * placement.step_count / lanes


def circuit_time(circuit: Program, lanes: int) -> float:
    """To run one case of a circuit, which is given in one lane. Its tiles save loads, and most operands are recent."""
    work = 0.54 * circuit.operations + 0.25 * circuit.accesses
    arithmetic = 0.8 * work if lanes == 1 else _time_in_lanes(work, lanes)
    return arithmetic + _time_per_cell(circuit.arena * lanes) * 0.4 * work


def lane_choices(rows: int, arena_cells: int, circuit: bool) -> list[int]:
    """Where the arena streams from memory, lanes past a cache line cost room and gain nothing. A circuit's cells are
    scattered, so that holds for it much sooner."""
    width = _instruction_set.build.vector_width
    most = min(rows, max(_LINE_LANES, (_SCATTERED_BYTES if circuit else _STREAMED_BYTES) // (8 * arena_cells)))
    return [1, *(lanes for lanes in (width, 2 * width, 4 * width) if lanes <= most)]


def _time_in_lanes(operations: float, lanes: int) -> float:
    width: int = _instruction_set.build.vector_width
    return operations * (0.8 / width + 0.8 / lanes)


def _time_per_cell(cells: int) -> float:
    """What reading or writing a cell costs beyond the arithmetic, in an arena of so many."""
    size = 8 * cells
    if size < _CACHE_BYTES:
        return 0.0
    return (0.2 if size < 16 * _CACHE_BYTES else 0.5) * (1 - _CACHE_BYTES / size)
