import re
from math import inf

import pytest

from levelgeom.errors import InputError
from support.model_checks import assert_same_model
from support.sample_files import MPS, edited, parsed


def test_every_part_is_read():
    model = parsed(MPS)
    program = model.program
    assert (model.name, model.maximise, model.notices) == ("joinery", True, ())
    assert model.variable_names == ["desk", "shelf", "scrap"]
    assert model.row_names == ["wood", "mix", "waste"]
    assert program.A.toarray().tolist() == [[2, 2.5, 0], [1, -1, 0], [0, 1, 1]]
    assert (program.c.tolist(), program.constant) == ([-4, -3, 1], -2)
    assert program.row_lower.tolist() == [-inf, 0.5, 0]
    assert program.row_upper.tolist() == [7.5, 6.5, 0]
    assert (program.lower.tolist(), program.upper.tolist()) == ([0, 0, -inf], [2.5, inf, inf])


DIALECTS = {
    "sense on one line": edited(MPS, "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "sense first": "OBJSENSE\n MAX\n" + edited(MPS, "OBJSENSE\n    MAX\n", ""),
    "sense as PuLP's comment": "*SENSE:Maximize\n" + edited(MPS, "OBJSENSE\n    MAX\n", ""),
    "no name": edited(MPS, "NAME          joinery\n", ""),
    "no set names": re.sub("rhs|rng|bnd", "   ", MPS),
    "no indentation": re.sub("(?m)^ +", "", MPS),
    "sets named like sections": re.sub("(?m)^ +", "", MPS).replace("rhs", "RHS"),
    "named objective": edited(MPS, "ROWS", "OBJNAME income\nROWS"),
    "comments": edited(MPS, "    desk      mix       1.0", "* note\n desk mix 1.0 $ note"),
    "lazy rows": edited(MPS, " E  waste", "LAZYCONS\n E  waste"),
    "1e20 as infinity": edited(
        MPS, " FR bnd       scrap", " LO bnd scrap -1e20\n UP bnd scrap 1e30"
    ),
    "MI and PL": edited(MPS, " FR bnd       scrap", " MI bnd scrap\n PL bnd scrap"),
    "a value on FR": edited(MPS, " FR bnd       scrap", " FR bnd scrap 0"),
    "exponent without a letter": edited(MPS, "7.5", "0.75+001"),
    "empty quadratic section": edited(MPS, "ENDATA", "QUADOBJ\nENDATA"),
    "alternative sets": edited(MPS, "RANGES", " other wood 9\nRANGES"),
    "alternative bounds": edited(MPS, "ENDATA", " UP other desk 1\n UP other shelf 1\nENDATA"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_same_model(dialect):
    assert_same_model(parsed(DIALECTS[dialect]), parsed(MPS))


def test_names_may_hold_blanks_in_the_fixed_layout():
    model = parsed(MPS.replace("shelf", "s h 1").replace("wood", "w od"))
    assert (model.variable_names[1], model.row_names[0]) == ("s h 1", "w od")
    assert_same_model(model, parsed(MPS), names=False)


@pytest.mark.parametrize(
    ("kind", "span", "sides"),
    [
        ("G", "6.0", (0.5, 6.5)),
        ("G", "-6.0", (0.5, 6.5)),
        ("L", "6.0", (-5.5, 0.5)),
        ("L", "-6.0", (-5.5, 0.5)),
        ("E", "6.0", (0.5, 6.5)),
        ("E", "-6.0", (-5.5, 0.5)),
        ("E", "1e30", (0.5, inf)),
        ("N", "6.0", (-inf, inf)),
    ],
)
def test_ranges_of_either_sign(kind, span, sides):
    program = parsed(edited(edited(MPS, " G  mix", f" {kind}  mix"), "6.0", span)).program
    assert (program.row_lower[1], program.row_upper[1]) == sides


@pytest.mark.parametrize(
    ("cards", "bounds", "notice"),
    [
        ("UP bnd desk -1", (-inf, -1), "lower bound is taken as -inf"),
        ("UP bnd desk -1\n LO bnd desk 0", (0, -1), ""),
        ("FX bnd desk -1", (-1, -1), ""),
        ("BV bnd desk", (0, 1), "integrality of 1 variable"),
        ("LI bnd desk 2\n UI bnd desk 5", (2, 5), "integrality of 1 variable"),
    ],
)
def test_bound_types(cards, bounds, notice):
    model = parsed(edited(MPS, "UP bnd       desk      2.5", cards))
    assert (model.program.lower[0], model.program.upper[0]) == bounds
    assert len(model.notices) == bool(notice)
    assert notice in "".join(model.notices)


def test_a_marked_integer_without_bounds_is_binary():
    text = edited(MPS, "COLUMNS\n", "COLUMNS\n M1 'MARKER' 'INTORG'\n")
    model = parsed(edited(text, "    scrap ", " M2 'MARKER' 'INTEND'\n    scrap "))
    assert model.program.upper.tolist() == [2.5, 1, inf]
    assert "integrality of 2 variables" in model.notices[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MAX", "MOST", "line 3: unknown objective sense 'MOST'"),
        ("    MAX\n", "", "line 2: OBJSENSE is not followed"),
        (" G  mix", " X  mix", "line 7: unknown row type 'X'"),
        (" E  waste", " E  wood", "line 8: row 'wood' is given twice"),
        ("mix       1.0", "mixx      1.0", "line 11: unknown row 'mixx'"),
        ("mix       1.0", "wood      1.0", "line 11: .*'desk' in row 'wood' is given twice"),
        ("mix       1.0", "mix", "line 11: expected a column"),
        ("rhs       income", "rhs       wood  ", "line 17: .*'wood' is given twice"),
        ("rhs       income", "rhs2      income", "line 17: RHS has a second set 'rhs2'"),
        ("7.5", "-1e30", "line 16: .*no number meets"),
        ("RANGES", "RANGE", "line 18: unknown section 'RANGE'"),
        ("RANGES", "RHS", "line 18: a second RHS section"),
        ("desk      2.5", "desk", "line 21: the UP bound of 'desk' has no value"),
        ("FR bnd       scrap", "UP bnd desk 3", "line 22: the upper bound .* twice"),
        ("FR bnd ", "FR bnd2", "line 22: BOUNDS has a second set"),
        ("FR bnd       scrap", "SC bnd scrap 3", "line 22: .*semi-continuous"),
        ("ENDATA", "QMATRIX\n desk desk 1\nENDATA", "line 23: .*quadratic"),
        ("ENDATA", "QCMATRIX wood\n desk desk 1\nENDATA", "line 23: .*quadratic"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 23: .*SOS"),
        ("ENDATA", "ENDATA\nNAME q\nQUADOBJ\n desk desk 1\nENDATA", "line 25: .*quadratic"),
        ("ENDATA\n", "", "line 22: the file ends without ENDATA"),
    ],
)
def test_faults_are_refused_with_line_and_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        parsed(edited(MPS, old, new))


def test_a_blank_column_name_repeats_the_one_above():
    assert_same_model(parsed(edited(MPS, "desk      mix", "          mix")), parsed(MPS))


def test_card_numbers_are_passed_over():
    cards = (
        f"{line:72}{n:08}" if line[0] == " " else line for n, line in enumerate(MPS.splitlines())
    )
    text = "\n".join(cards).replace(f"{'    MAX':72}00000002", " MAX")
    assert_same_model(parsed(text), parsed(MPS))


def test_the_layout_that_was_meant_gives_the_message():
    with pytest.raises(InputError, match=r"line 11: .*given twice"):
        parsed(
            edited(edited(MPS, "mix       1.0", "wood      1.0"), "bnd       scrap", "bnd scrap")
        )
    with pytest.raises(InputError, match=r"line 21: .*'2,5'"):
        parsed(edited(MPS.replace("wood", "w od"), "desk      2.5", "desk      2,5"))
