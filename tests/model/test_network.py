import copy
import dataclasses
import functools
import itertools
import math
import pickle

import numpy as np
import pytest

import ctpi

NO_YES = ["no", "yes"]
NO_IDENTITY = [[0, 0, 0], [0, 1, 0], [0, 0, 2]]  # agreement, or else state 0
OPERATORS = {
    "max": max,
    "min": min,
    "sum": lambda s, t: min(s + t, 2),
    "xor": lambda s, t: (s + t) % 3,
    "custom": lambda s, t: NO_IDENTITY[s][t],
}


@pytest.fixture
def net():
    net = ctpi.Network()
    net.add_table("flu", NO_YES, [0.7, 0.3])
    net.add_table("age", ["child", "adult", "senior"], [0.2, 0.5, 0.3])
    return net


def test_variables_keep_their_order_states_and_parents(net):
    net.add_noisy_or("fever", {"flu": 0.9, "age": {"child": 0.1}})
    assert list(net.variables) == ["flu", "age", "fever"]
    fever = net.variables["fever"]
    assert (fever.name, fever.states, fever.parents) == ("fever", ("no", "yes"), ("flu", "age"))
    assert fever.is_convergent and not net.variables["flu"].is_convergent
    assert repr(net) == "<Network of 3 variables (1 convergent) and 2 arcs>"


def test_variables_are_read_only(net):
    with pytest.raises(TypeError):
        net.variables["cold"] = net.variables["flu"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        net.variables["flu"].name = "cold"


def test_names_are_any_text(net):
    net.add_table("", ["None", "a=b\n"], [0.5, 0.5])
    net.add_table("ünï <b>", ["", " "], np.eye(2), [""])
    assert net.variables["ünï <b>"].parents == ("",)


def test_inputs_and_returned_tables_are_copies(net):
    states, table, operator, leak = list(NO_YES), np.eye(2), np.array([[0, 1], [1, 1]], np.int32), np.array([0.5, 0.5])
    net.add_table("test", states, table, ["flu"])
    net.add_ici("fever", states, {"flu": table}, operator, leak)
    states[0], table[:], operator[:], leak[:] = "changed", 0, 0, 0
    net.table("test")[:] = 0
    assert net.variables["test"].states == ("no", "yes")
    assert net.table("test").tolist() == [[1, 0], [0, 1]]
    assert net.table("fever").tolist() == [[0.5, 0.5], [0, 1]]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda net: pickle.loads(pickle.dumps(net))])
def test_copies_and_pickles_are_equal_and_independent(duplicate):
    net = ctpi.example()
    twin = duplicate(net)
    assert all(np.array_equal(twin.table(name), net.table(name)) for name in net.variables)
    assert np.array_equal(twin.sample(50, seed=1), net.sample(50, seed=1))
    twin.add_noisy_or("headache", {"flu": 0.5})
    assert "headache" not in net.variables and net.sample(1).shape == (1, 20)


@pytest.mark.parametrize("total", [0.98, 1.02])
def test_a_sum_near_one_is_normalised(net, total):
    net.add_table("cold", NO_YES, [0.25 * total, 0.75 * total])
    assert net.table("cold") == pytest.approx([0.25, 0.75], abs=1e-15)


@pytest.mark.parametrize(
    ("row", "fault"),
    [([0.3, 0.4], "sums to 0.7"), ([1.1, -0.1], "negative"), ([math.nan, 1], "NaN"), ([math.inf, 0], "sums to inf")],
)
def test_a_bad_distribution_names_the_variable_and_the_parent_states(net, row, fault):
    table = np.full((2, 3, 2), 0.5)
    table[1, 2] = row
    with pytest.raises(ctpi.NetworkError, match=f"'x' given 'flu' = 'yes', 'age' = 'senior' .*{fault}"):
        net.add_table("x", NO_YES, table, ["flu", "age"])
    with pytest.raises(ctpi.NetworkError, match=f"'age' to 'x' given 'age' = 'senior' .*{fault}"):
        net.add_noisy_max("x", NO_YES, {"age": table[1]})
    with pytest.raises(ctpi.NetworkError, match=f"leak of 'x' .*{fault}"):
        net.add_noisy_max("x", NO_YES, {"flu": np.eye(2)}, leak=row)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("add_table", ("flu", NO_YES, [0.5, 0.5]), "already has a variable 'flu'"),
        ("add_table", (3, NO_YES, [0.5, 0.5]), "must be text"),
        ("add_table", ("x", "ny", [0.5, 0.5]), "states of 'x' must be a list"),
        ("add_table", ("x", [0, 1], [0.5, 0.5]), "states of 'x' must be text"),
        ("add_table", ("x", ["a", "a"], [0.5, 0.5]), "'a' more than once"),
        ("add_table", ("x", [], []), "at least one state"),
        ("add_table", ("x", NO_YES, np.eye(2), ["x"]), "cycle"),
        ("add_table", ("x", NO_YES, np.eye(2), ["flue"]), r"unknown parent 'flue' \(nearest: 'flu'"),
        ("add_table", ("x", NO_YES, np.eye(2), "flu"), "parents of 'x' must be a list"),
        ("add_table", ("x", NO_YES, np.full((2, 2, 2), 0.5), ["flu", "flu"]), "'flu' more than once"),
        ("add_table", ("x", NO_YES, np.eye(2), ["age"]), r"shape \(2, 2\), but needs \(3, 2\)"),
        ("add_table", ("x", NO_YES, [[1, 0], [1]], ["flu"]), "must be numbers"),
        ("add_table", ("x", NO_YES, [1j, 1]), "must be numbers"),
        ("add_ici", ("x", NO_YES, [np.eye(2)], "max"), "mapping by parent name"),
        ("add_ici", ("x", NO_YES, {"flu": np.eye(2)}, "or"), "unknown operator 'or'"),
        ("add_ici", ("x", NO_YES, {"flu": np.eye(2)}, [[0, 2], [2, 1]]), "state indices from 0 to 1"),
        ("add_ici", ("x", NO_YES, {"flu": np.eye(2)}, [[0, 0], [1, 1]]), "not commutative"),
        ("add_ici", ("x", NO_YES, {"flu": np.eye(2)}, [[1, 0], [0, 0]]), "not associative"),
        ("add_ici", ("x", ["a", "b", "c"], {}, NO_IDENTITY), "needs a leak"),
        ("add_noisy_or", ("x", {"age": 0.5}), "not plain which"),
        ("add_noisy_or", ("x", {"age": {"senoir": 0.5}}), r"unknown state 'senoir' \(nearest: 'senior'"),
        ("add_noisy_or", ("x", {"flu": 1.5}), "strength of 'flu' on 'x' must be a number from 0 to 1"),
        ("add_noisy_or", ("x", {"flu": 0.5}, math.nan), "leak of 'x'"),
        ("add_noisy_or", ("x", {"flu": 0.5}, 0, ["a", "b", "c"]), "two states"),
        ("table", ("flue",), "no variable 'flue'"),
        ("table", (["flu"],), "no variable"),
        ("sample", (-1,), "whole number"),
        ("sample", (2.5,), "whole number"),
        ("sample", (1, "seed"), "seed must be"),
    ],
)
def test_a_mistake_is_explained_and_leaves_the_network_as_it_was(net, method, arguments, message):
    with pytest.raises(ctpi.NetworkError, match=message):
        getattr(net, method)(*arguments)
    assert list(net.variables) == ["flu", "age"]


@pytest.mark.parametrize("states", [["no", "yes"], ["True", "False"], ["absent", "Present"], ["1", "0"]])
def test_a_bare_strength_goes_to_the_plainly_active_state(net, states):
    net.add_table("cause", states, [0.5, 0.5])
    net.add_noisy_or("effect", {"cause": 0.8})
    expected = [0.8 * (state in ("yes", "True", "Present", "1")) for state in states]
    assert net.table("effect")[:, 1].tolist() == expected


def test_a_noisy_or_may_list_its_active_state_first(net):
    net.add_noisy_or("fever", {"flu": 0.5, "age": {"child": 0.2}}, leak=0.1, states=["yes", "no"])
    assert net.table("fever")[..., 1] == pytest.approx(0.9 * np.outer([1, 0.5], [0.8, 1, 1]))


def add_random_ici(net, name, operator, leaky, rng):
    contributions = {parent: rng.dirichlet(np.ones(3), len(v.states)) for parent, v in net.variables.items()}
    leak = rng.dirichlet(np.ones(3)) if leaky else None
    net.add_ici(name, ["a", "b", "c"], contributions, NO_IDENTITY if operator == "custom" else operator, leak)
    return list(contributions.values()), leak


@pytest.mark.parametrize("leaky", [False, True])
@pytest.mark.parametrize("operator", OPERATORS)
def test_a_convergent_variable_expands_to_the_sum_over_its_contributions(net, operator, leaky):
    net.add_table("constant", ["only"], [1])
    contributions, leak = add_random_ici(net, "x", operator, leaky, np.random.default_rng(0))
    expected = np.zeros((2, 3, 1, 3))
    for parents in np.ndindex(2, 3, 1):
        sources = [table[state] for table, state in zip(contributions, parents, strict=True)] + [leak] * leaky
        for values in itertools.product(range(3), repeat=len(sources)):
            chance = math.prod(source[value] for source, value in zip(sources, values, strict=True))
            expected[parents][functools.reduce(OPERATORS[operator], values)] += chance
    np.testing.assert_allclose(net.table("x"), expected, atol=1e-15)


def test_a_convergent_variable_with_many_states_expands():
    net, states = ctpi.Network(), [str(state) for state in range(300)]
    net.add_table("x", states[:50], np.full(50, 0.02))
    net.add_ici("next", states, {"x": np.eye(50, 300)}, "sum", leak=np.eye(300)[1])
    assert np.array_equal(net.table("next"), np.eye(50, 300, k=1))


def test_a_convergent_variable_without_parents_is_its_leak_or_the_identity(net):
    net.add_noisy_or("leaky", {}, leak=0.25)
    net.add_ici("idle", ["a", "b", "c"], {}, "min")
    assert (net.table("leaky").tolist(), net.table("idle").tolist()) == ([0.75, 0.25], [0, 0, 1])


@pytest.mark.parametrize("operator", OPERATORS)
def test_sample_frequencies_match_enumeration(net, operator):
    rng, count = np.random.default_rng(1), 40_000
    add_random_ici(net, "x", operator, operator != "min", rng)
    table = rng.dirichlet(np.ones(3), (3, 2))
    table[0] = [[0, 1, 0], [0.5, 0, 0.5]]
    net.add_table("y", ["a", "b", "c"], table, ["x", "flu"])
    joint = np.einsum("f,a,fax,xfy->faxy", *map(net.table, net.variables))
    seen = np.zeros(joint.shape)
    np.add.at(seen, tuple(net.sample(count, seed=2).T), 1)
    assert (np.abs(seen - count * joint) <= 5 * np.sqrt(count * joint)).all()


def test_samples_follow_the_seed_and_the_order_of_variables(net):
    samples = net.sample(100, seed=3)
    assert samples.dtype.kind == "i" and net.sample(0).shape == (0, 2)
    assert not np.array_equal(samples, net.sample(100, seed=4))
    net._show_in_order(["age", "flu"])
    assert np.array_equal(net.sample(100, seed=3), samples[:, ::-1])


def test_a_noisy_or_with_a_thousand_parents_is_sampled_but_never_expanded():
    net = ctpi.Network()
    for index in range(1000):
        net.add_table(f"cause{index}", NO_YES, [0.99, 0.01])
    net.add_noisy_or("effect", dict.fromkeys(net.variables, 0.1))
    assert net.sample(2000, seed=5)[:, -1].mean() == pytest.approx(1 - 0.999**1000, abs=0.04)
    assert len(pickle.dumps(net)) < 1e6
    with pytest.raises(ctpi.ResourceLimitError, match=r"'effect' \(1000 parents\)"):
        net.table("effect")


def test_parents_with_one_state_may_outnumber_the_axes_of_an_array(net):
    for index in range(70):
        net.add_table(f"constant{index}", ["only"], [1])
    net.add_table("copy", NO_YES, np.eye(2), [name for name in net.variables if name != "age"])
    samples = net.sample(20, seed=6)
    assert np.array_equal(samples[:, -1], samples[:, 0])


def test_the_graph_goes_to_networkx(net):
    net.add_noisy_or("fever", {"flu": 0.9})
    graph = net.to_networkx()
    assert (list(graph.nodes), list(graph.edges)) == (["flu", "age", "fever"], [("flu", "fever")])
    assert graph.nodes["fever"] == {"states": ("no", "yes"), "is_convergent": True}


@pytest.mark.parametrize("width", range(1, 11))
def test_a_row_is_normalised_to_the_same_bits_in_a_table_of_any_size(width):
    rng = np.random.default_rng(width)
    rows = rng.dirichlet(np.ones(width), 300) * rng.choice([1, 1 + 4e-16, 1 - 2e-15, 1.01], (300, 1))
    states, net = list(map(str, range(width))), ctpi.Network()
    net.add_table("row", map(str, range(len(rows))), np.full(len(rows), 1 / len(rows)))
    net.add_table("all", states, rows, ["row"])
    for at, row in enumerate(rows):
        net.add_table(str(at), states, row)
        assert net.table(str(at)).tobytes() == net.table("all")[at].tobytes()
