"""Lining rows up by their cores."""

import numpy as np
import pytest

import ctpi
from benchmarks.networks import random_cases, sparse_network
from ctpi._kernels.factors.affinity import Affinity
from ctpi._planning.model import Model


def affinity_of(net, seen):
    padded = np.pad(seen.T, [(0, 0), (0, -len(seen) % 64)])
    bits = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little"))
    return Affinity(Model(net).arrays, bits.view("<u8"), len(seen))


@pytest.fixture
def affinity():
    """Its rows see: a child of three roots; one of two others; a root; what lies below each of those children."""
    net = ctpi.Network()
    for name, parents in {**dict.fromkeys("abcde", ""), "x": "abc", "y": "de", "X": "x", "Y": "y"}.items():
        net.add_table(name, ["no", "yes"], np.full([2] * (len(parents) + 1), 0.5), list(parents))
    return affinity_of(net, np.array([[name == seen for name in net.variables] for seen in "xyaXY"]))


def test_each_row_adds_the_least_to_the_cores_before_it(affinity):
    assert affinity.first(2) == [2, 1]
    assert affinity.first(9) == [2, 1, 4, 0, 3]


def test_rows_that_are_passed_over_return_in_the_next_line(affinity):
    affinity.pass_over(3)
    assert (affinity.waiting, affinity.take(1)) == (2, [0])
    assert (affinity.waiting, affinity.rest(), affinity.first(9)) == (4, [1, 2, 3, 4], [2, 1, 4, 3])


@pytest.mark.parametrize("rows", [1, 63, 64, 65, 200])
def test_every_row_is_taken_once(rows):
    net = sparse_network(40, 70, seed=0)
    affinity = affinity_of(net, random_cases(net, rows, 3, seed=rows) >= 0)
    taken = [row for _ in range(rows // 7 + 2) for row in affinity.take(7)]
    assert (sorted(taken), affinity.waiting, affinity.rest()) == (list(range(rows)), 0, [])


def test_bits_for_another_number_of_rows_are_refused():
    model = Model(ctpi.example())
    with pytest.raises(ValueError, match="do not fit"):
        Affinity(model.arrays, np.zeros((len(model.sizes), 1), np.uint64), 65)
