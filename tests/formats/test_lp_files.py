from math import inf

import pytest

from levelgeom.errors import InputError
from support.model_checks import assert_same_model
from support.sample_files import LP, MPS, edited, parsed


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Maximize", "Maximize"),
        ("Maximize\n income:", "max"),
        ("Maximize", "Problem\n joinery\nMAXIMISE"),
        ("Subject To", "s.t."),
        ("Subject To", "st"),
        ("Subject To", "such that"),
        ("Subject To", "  subject  to:"),
        ("4.0 desk + 3.0 shelf - scrap + 2.0", "2+4desk+3e0shelf+-1 scrap"),
        ("4.0 desk + 3.0 shelf", "\n+4 desk\n+\n3\nshelf"),
        ("4.0 desk", "4 * desk"),
        ("4.0 desk", "0 desk + 0.4d1 desk"),
        ("<= 7.5", "=< \n + 7.5"),
        ("<= 7.5", "+ 1 < 8.5 \\ note"),
        ("<= 7.5\n", "<= 7.5 "),
        ("2.0 desk + 2.5 shelf <= 7.5", "7.5 >= 2 desk + 2.5 shelf"),
        ("2.0 desk", "-inf <= 2 desk"),
        ("mix: 0.5 <= desk - shelf <= 6.5", "mix:: 6.5 >= desk - shelf >= .5"),
        (" waste:", "Lazy Constraints\n waste :"),
        ("desk <= 2.5", "0 <= desk <= 2.5"),
        ("desk <= 2.5", "2.5 >= desk shelf <= 1e30"),
        ("desk <= 2.5", "desk >= 0\n desk <= 2.5"),
        ("scrap free", "-Infinity <= scrap <= +INF"),
        ("scrap free", "scrap Free\n scrap <= 1e20"),
        ("End", "bin\ngen\nsemi\nend"),
    ],
)
def test_dialects_give_the_mps_model(old, new):
    assert_same_model(parsed(edited(LP, old, new)), parsed(MPS))


@pytest.mark.parametrize(
    "name", ["x[0,-1]", "x(a,b)", "e1", "d1", "bin", "end", "st", "max", "free", "inflow", "a.b"]
)
def test_awkward_variable_names(name):
    model = parsed(edited(LP, "End", "General\n desk\nEnd").replace("desk", name))
    assert model.variable_names[0] == name
    assert model.notices == ("integrality of 1 variable was dropped: this is the relaxation",)
    assert_same_model(model, parsed(MPS), names=False)


def test_rows_may_be_unnamed_empty_or_named_like_keywords():
    model = parsed("min\nst\n x >= 1\n c1: <= 3\nbounds: 0 >= -1\n -x\n >= -2\nend")
    assert model.row_names == ["c1_", "c1", "bounds", "c4"]
    assert model.program.A.toarray().ravel().tolist() == [1, 0, 0, -1]
    assert model.program.row_lower.tolist() == [1, -inf, -1, -2]


def test_binaries_keep_tighter_bounds():
    program = parsed(edited(LP, "End", " desk >= 1\nBinaries\n desk scrap\nEnd")).program
    assert (program.lower.tolist(), program.upper.tolist()) == ([1, 0, 0], [1, inf, 1])


@pytest.mark.parametrize(
    "text",
    [
        "\\ENCODING=ISO-8859-1\n" + edited(LP, "End", " spare <= 1\nEnd"),
        edited(LP, "End", " shelf >= 0\n spare <= 1\nEnd"),
    ],
    ids=["a program's header", "every variable declared"],
)
def test_a_program_may_declare_an_unused_variable(text):
    model = parsed(text)
    assert model.variable_names[-1] == "spare"
    assert "'spare'" in model.notices[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Maximize", "Biggest", "line 2: expected Minimize or Maximize, found 'Biggest'"),
        ("Maximize", "Maximize multi-objectives", "several objectives"),
        ("+ 2.0\n", "+ [ desk ^ 2 ] / 2\n", "line 3: quadratic"),
        ("3.0 shelf", "desk * shelf", "line 3: quadratic"),
        ("4.0 desk + 3.0 shelf", "4(desk + shelf)", "line 3: .*no brackets or fractions"),
        ("4.0 desk", "1/2desk", "line 3: .*no brackets or fractions"),
        ("Bounds", " bin >= 0\nGeneral\nbin\nshelf\nBounds", "line 10: 'bin' may be a variable"),
        ("2.5 shelf", "2.5 3rd", "line 5: .*cannot begin with a digit"),
        ("+ 3.0", "3.0", "line 3: expected \\+"),
        ("+ 2.0\n", "+ 2d+3 spare\n", "line 3: '2d\\+3' may be a Fortran number"),
        ("+ 2.0\n", "+ d + 2.0d+03 spare\n", "line 3: '2.0d\\+03' may be a Fortran number"),
        ("<= 7.5", "<= 7,5", "line 5: '7,5' is not a number"),
        ("<= 7.5", "<= 7.5 - scrap", "line 5: expected the end of the line"),
        ("<= 7.5", "<= scrap", "line 5: expected a number on the right-hand side"),
        ("<= 7.5", "<= -inf", "line 5: .*no number meets"),
        ("<= 7.5", "", "line 6: expected \\+, -, <="),
        ("<= 6.5", ">= 6.5", "line 6: a double comparison"),
        ("= 0\n", "= 0 -> desk >= 1\n", "line 7: indicator"),
        ("desk <= 2.5", "2 desk <= 5", "line 9: expected <="),
        ("scrap free", "desk <= 3", "line 10: the upper bound of 'desk' is given twice"),
        ("End", "SOS\n s: S1:: desk:1\nEnd", "line 12: .*SOS"),
        ("End", "Semi-Continuous\n desk\nEnd", "line 12: semi-continuous"),
        ("End", "General Constraints\n g: desk = ABS ( scrap )\nEnd", "line 12: general"),
        ("End\n", "End\n shelf <= 1", "line 12: expected nothing after End"),
        ("End\n", "", "line 10: the file ends without End"),
    ],
)
def test_faults_are_refused_with_line_and_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        parsed(edited(LP, old, new), "model.lp")


def test_the_format_of_lp_solve_is_named():
    with pytest.raises(InputError, match="lp_solve"):
        parsed("max: 3 x;\nc1: x <= 1;\n")
