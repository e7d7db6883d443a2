"""What modelling tools write, though the formats' manuals do not allow it."""

import numpy as np
import pytest
import scipy.sparse as sp

from levelgeom.errors import InputError
from support.model_checks import assert_same_model
from support.sample_files import mat_bytes, parsed, sedumi_variables

INF = np.inf


def mps(*bounds):
    lines = ["NAME", "ROWS", " N cost", " G need", "COLUMNS", " a cost 2 need 1", "BOUNDS"]
    return "\n".join([*lines, *(f" {bound}" for bound in bounds), "ENDATA\n"])


def lp(objective="x + y", rows="r: x + y >= 1", rest="", header=""):
    return f"{header}Minimize\nOBJ: {objective}\nSubject To\n{rows}\n{rest}\nEnd\n"


def box(model):
    return list(zip(model.program.lower.tolist(), model.program.upper.tolist(), strict=True))


@pytest.mark.parametrize(
    ("cards", "sides"),
    [
        (["UP B idle 4"], (0, 4)),
        (["UP idle 4"], (0, 4)),
        (["FR B idle"], (-INF, INF)),
        (["PL B idle"], (0, INF)),
        (["BV B idle"], (0, 1)),
        (["LI B idle 1", "UI B idle 5"], (1, 5)),
        (["MI B idle", "UP B idle -1"], (-INF, -1)),
    ],
)
def test_a_column_only_in_the_bounds(cards, sides):
    model = parsed(mps(*cards))
    assert list(model.variable_names) == ["a", "idle"]
    assert box(model) == [(0, INF), sides]
    assert (model.program.A.toarray().tolist(), model.program.c.tolist()) == ([[1, 0]], [2, 0])
    assert "uses 1 variable (first 'idle')" in model.notices[0]


def test_a_set_that_is_not_used_adds_no_column():
    with pytest.raises(InputError, match="line 9: unknown column 'idle'"):
        parsed(mps("UP first a 4", "UP second idle 4"))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("card", "sides"),
    [("FX B a 1", (1, 1)), ("FX B a 0", (0, 0)), ("LO B a 0.5", (0.5, 1)), ("UP B a 5", (0, 1))],
)
def test_a_binary_keeps_a_narrower_bound(card, sides, step):
    model = parsed(mps(*[card, "BV B a"][::step]))
    assert box(model) == [sides]
    assert any("narrower" in notice for notice in model.notices) == (sides != (0, 1))


@pytest.mark.parametrize("card", ["FX B a 2", "UP B a -1"])
def test_a_binary_outside_its_range_is_refused(card):
    with pytest.raises(InputError, match="line 9: 'a' is binary"):
        parsed(mps(card, "BV B a"))


def test_repeated_terms_are_added_up():
    model = parsed(lp("x + y + 2 x", "r: x + y - x + 0.5 y >= 1"))
    assert model.program.c.tolist() == [3, 1]
    assert (model.program.A.toarray().tolist(), model.program.A.nnz) == ([[0, 1.5]], 1)
    assert "3 repeats (first 'x' in 'the objective', line 2)" in model.notices[0]


def test_rows_of_one_name_are_all_kept_and_told_apart():
    rows = "r: x >= 1\nr: y >= 2\nr#2: x >= 3\nr: y >= 4\nx >= 5\nc5: x >= 6"
    model = parsed(lp(rows=rows))
    assert list(model.row_names) == ["r", "r#2_", "r#2", "r#3", "c5_", "c5"]
    assert model.program.row_lower.tolist() == [1, 2, 3, 4, 5, 6]
    assert "used again by 2 rows" in model.notices[0]


def test_an_lp_variable_only_in_the_bounds():
    model = parsed(lp(rest="Bounds\n1 <= idle <= 4\nGenerals\nidle"))
    assert box(model)[2] == (1, 4)
    assert "'idle'" in model.notices[0]


def test_a_misprinted_section_is_not_taken_for_a_variable():
    with pytest.raises(InputError, match="unknown variable 'Binarys'"):
        parsed(lp(rest="Generals\nx\nBinarys\ny"))


@pytest.mark.parametrize("name", ["1x", "2_a", "7", "3e"])
@pytest.mark.parametrize(
    "place", ["Bounds\n {} <= 4", "Bounds\n 1 <= {} <= 4", "Bounds\n {} free", "Binaries\n{}"]
)
def test_a_declared_name_that_begins_with_a_digit_gets_the_hint(name, place):
    with pytest.raises(InputError, match=r"line 6: .*cannot begin with a digit"):
        parsed(lp(f"{name} + y", rest=place.format(name)))


@pytest.mark.parametrize("name", ["1x", "2_a", "7"])
def test_pulps_name_that_reads_as_a_number_gets_the_hint(name):
    header = "\\* plan *\\\n"
    (notice,) = parsed(lp(f"{name} + y", header=header)).notices
    assert f"'{name}' on line 3" in notice and "cannot begin with a digit" in notice
    assert not parsed(lp(f"{name} + y")).notices
    assert not parsed(lp("2 x + 1e+06 y", header=header)).notices


def with_fields(**fields):
    variables = sedumi_variables()
    return mat_bytes(variables | {"K": variables["K"] | fields})


def cell(*members):
    array = np.empty(len(members), object)
    array[:] = members
    return array


NOTHING = np.zeros((0, 0))


@pytest.mark.parametrize(
    "blank",
    [
        0,
        "",
        {},
        cell(),
        cell({"a": NOTHING}, {"a": 0}),
        sp.csc_array((2, 2)),
        {"type": NOTHING, "variables": cell(), "weight": NOTHING},
        np.zeros((0, 0), [("type", object)]),
    ],
)
def test_empty_fields_of_k_are_passed_over(blank):
    assert_same_model(parsed(with_fields(sos=blank)), parsed(with_fields()))


@pytest.mark.parametrize("filled", [{"type": NOTHING, "weight": 1}, cell(0, 2), np.eye(2)])
def test_a_field_of_k_that_says_something_is_refused(filled):
    with pytest.raises(InputError, match="field 'sos'"):
        parsed(with_fields(sos=filled))
