"""The fast ways through usual files give what the general ones do, and leave them all that is unusual."""

import io
from itertools import product

import numpy as np
import pytest

import ctpi
from ctpi._fileio.numbers import parse_numbers
from ctpi._formats.bif.rows import Body, usual_tables

PARENTS = (("a", "b"), ("x", "y", "z"), ("0", "1"))
ROWS = {labels: [at / 16, 1 - at / 16] for at, labels in enumerate(product(*PARENTS))}
ORDERS = {
    "first parent fastest": lambda labels: labels[::-1],
    "last parent fastest": lambda labels: labels,
    "neither": lambda labels: (labels[1], labels[2], labels[0]),
}


def body(order, joint="\n  "):
    return joint.join(f"({', '.join(row)}) {ROWS[row][0]}, {ROWS[row][1]};" for row in sorted(ROWS, key=ORDERS[order]))


@pytest.mark.parametrize("together", [1, 2**21])
@pytest.mark.parametrize("joint", ["\n  ", ""])
def test_rows_in_any_order_are_read_in_bulk(monkeypatch, joint, together):
    monkeypatch.setattr("ctpi._formats.bif.rows._TOGETHER", together)
    bodies = [Body("table 0.5, 0.25, 0.25;", (), 3), *(Body(body(order, joint), PARENTS, 2) for order in ORDERS)]
    assert [table.tolist() for table in usual_tables(bodies)] == [[[0.5, 0.25, 0.25]], *[list(ROWS.values())] * 3]


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.0, 1.0", "0.0"), ("0.0, 1.0", "0.0, one"), ("0.0, 1.0", "-1, 2"), ("(b, z, 1)", "(b, z, 0)"), ("(b", "b")],
)
def test_an_unusual_table_is_left_out_alone(old, new):
    sound = body("first parent fastest")
    tables = usual_tables(Body(text, PARENTS, 2) for text in (sound, sound.replace(old, new, 1), sound))
    assert tables[1] is None and tables[0].tolist() == tables[2].tolist() == list(ROWS.values())


def test_a_short_table_does_not_borrow_from_a_long_one():
    assert usual_tables([Body("table 1;", (), 2), Body("table 0, 0, 1;", (), 2)]) == [None, None]


@pytest.mark.parametrize("decimals", range(1, 15))
def test_every_character_of_a_fixed_point_number_counts(decimals):
    words = [f"{value:.{decimals}f}" for value in 9 * np.random.default_rng(decimals).random(3000)]
    for at, letter in product(range(decimals + 2), "09./:e-"):
        odd = words[0][:at] + letter + words[0][at + 1 :]
        found = parse_numbers(" ".join([odd, *words, odd]))
        try:
            assert found is None or found.tolist() == list(map(float, [odd, *words, odd]))
            float(odd)
        except ValueError:
            assert found is None
        else:
            assert found is not None


def test_comments_and_names_around_a_long_run_of_numbers():
    size = 2000
    names = " ".join(f"s/{state}" for state in range(size))
    text = f"/* a\n/ b */ 1 {size} 0 /**/{size}\n" + "0.000500\n" * size + f"/* names */\nx/y\n{names}"
    net = ctpi.load(io.BytesIO(text.encode()), "ergo")
    assert net.variables["x/y"].states == tuple(names.split())
    assert np.allclose(net.table("x/y"), 1 / size, 0, 1e-15)
    with pytest.raises(ctpi.FormatError, match=rf"line {size + 4}: .* holds 'x/y'"):
        ctpi.load(io.BytesIO(text.replace("0.000500\n", "\n", 1).encode()), "ergo")
