"""Certificates of LPs: what is checked, and what is rejected."""

import json

import highspy
import numpy as np
import pytest
from click.testing import CliRunner

import levelgeom
from levelgeom.certificates.archive import read_archive, write_archive
from levelgeom.cli import levelgeom as command
from levelgeom.examples import p_nu
from support.random_lps import linear_model, random_arrays, random_lp


def large_enough_to_search(kind, seed=0):
    return random_lp(kind, seed, rows=9, columns=22)


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    model, path = large_enough_to_search("many_both"), tmp_path_factory.mktemp("c") / "c.npz"
    return model, path, levelgeom.measure(model, [2.0], precision=0.5, certificate=path)


def rewritten(path, folder, change):
    """A changed copy with a fresh digest, so that only the mathematics can reject it."""
    header, arrays = read_archive(path)
    change(header, arrays)
    write_archive(folder / "changed.npz", header, arrays)
    return folder / "changed.npz"


def test_the_promised_ends_are_checked_without_a_solver(certified, monkeypatch):
    model, path, measured = certified
    monkeypatch.setattr(highspy, "Highs", None)
    monkeypatch.setattr("clarabel.DefaultSolver", None)
    result = levelgeom.verify(model, path)
    assert result.status == "ok", result.cause
    rows = {row.measure: row for row in result.brackets}
    assert rows["D at δ = 2"].claimed == measured.levels[0].diameter
    assert all(row.lower_checked for row in rows.values())
    assert all(rows[name].upper_checked for name in ("κ", "D at δ = 2", "r at δ = 2"))


@pytest.mark.parametrize("kind", ["unique", "dependent", "no_primal_interior", "no_dual_interior"])
def test_honest_certificates_are_accepted(kind, tmp_path):
    model = large_enough_to_search(kind)
    levelgeom.measure(model, [1e-6, 0.5], precision=1.0, certificate=tmp_path / "c")
    result = levelgeom.verify(model, tmp_path / "c")
    assert result.status == "ok", result.cause


@pytest.mark.parametrize(("measure", "end"), [(1, 0), (1, 1), (2, 0), (2, 1), (3, 0)])
def test_a_claim_beyond_its_witness_is_rejected(certified, tmp_path, measure, end):
    def narrow(header, arrays):
        ends = header["found"]["levels"][0][measure]
        ends[:] = [repr(float(ends[end]) * (0.99 if end else 1.01))] * 2

    result = levelgeom.verify(certified[0], rewritten(certified[1], tmp_path, narrow))
    assert result.status == "rejected" and "is claimed as" in result.cause


def test_a_reported_bracket_must_follow_from_the_claims(certified, tmp_path):
    def narrow(header, arrays):
        header["reported"][-3][1] = header["reported"][-3][0]

    result = levelgeom.verify(certified[0], rewritten(certified[1], tmp_path, narrow))
    assert result.status == "rejected" and "upper end of D" in result.cause


@pytest.mark.parametrize("name", ["origin", "level0/chord", "level0/deepest", "level0/centre"])
@pytest.mark.parametrize(
    "spoil", [lambda a: a * 0.9 - 1, lambda a: a * np.nan, lambda a: a[..., 1:]]
)
def test_a_spoilt_witness_is_rejected(certified, tmp_path, name, spoil):
    def change(header, arrays):
        arrays[f"witnesses/{name}"] = spoil(arrays[f"witnesses/{name}"])

    result = levelgeom.verify(certified[0], rewritten(certified[1], tmp_path, change))
    assert result.status == "rejected"


def test_any_edit_breaks_the_digest(certified, tmp_path):
    arrays = dict(np.load(certified[1]))
    arrays["witnesses/level0/centre"][0] *= 1 + 1e-12
    np.savez(tmp_path / "edited.npz", **arrays)
    assert "changed" in levelgeom.verify(certified[0], tmp_path / "edited.npz").cause


def test_another_model_is_rejected(certified):
    for model in (large_enough_to_search("many_both", seed=1), p_nu(0.0)):
        assert levelgeom.verify(model, certified[1]).status == "rejected"


def test_a_small_row_cannot_hide_behind_a_large_one(tmp_path):
    A, b, c = random_arrays("unique", 0, rows=9, columns=22)
    scale = np.array([2.0**24, 2.0**-24, *[1.0] * 7])
    model = linear_model(scale[:, None] * A, c, scale * b)
    levelgeom.measure(model, [1.0], precision=10, certificate=tmp_path / "c")
    assert levelgeom.verify(model, tmp_path / "c").status == "ok"
    other = linear_model(scale[:, None] * A, c, scale * (b + 0.1 * np.eye(9)[1]))
    assert "not feasible" in levelgeom.verify(other, tmp_path / "c").cause


@pytest.mark.parametrize("recast", [lambda a: (30 * a).astype(int), lambda a: 1e-200 * a])
def test_odd_number_types_prove_nothing_false(certified, tmp_path, recast):
    def change(header, arrays):
        name = "witnesses/level0/depth_multipliers"
        arrays[name] = recast(arrays[name])

    result = levelgeom.verify(certified[0], rewritten(certified[1], tmp_path, change))
    proved = [row.proved.upper for row in result.brackets if row.measure.startswith("r ")]
    assert result.status == "rejected" or proved[0] >= certified[2].levels[0].radius.lower


def test_a_later_version_and_other_files_are_refused(certified, tmp_path):
    later = rewritten(certified[1], tmp_path, lambda header, arrays: header.update(version=99))
    (tmp_path / "short").write_bytes(certified[1].read_bytes()[:500])
    np.savez(tmp_path / "other.npz", a=[1])
    causes = {later: "upgrade", "short": "not a readable", "other.npz": "no header", "no": "read"}
    for name, cause in causes.items():
        with pytest.raises(levelgeom.InputError, match=cause):
            levelgeom.verify(certified[0], tmp_path / name)


def test_the_command_checks_every_end_of_a_small_lp(tmp_path):
    for name, nu in (("a.mps", 0.0), ("b.mps", 1e-4)):
        levelgeom.write_mps(p_nu(nu), tmp_path / name)
    levelgeom.measure(tmp_path / "a.mps", [1.0], certificate=tmp_path / "c")
    answers = [
        CliRunner().invoke(command, ["verify", str(tmp_path / name), str(tmp_path / "c"), "--json"])
        for name in ("a.mps", "b.mps")
    ]
    accepted, rejected = (json.loads(answer.stdout) for answer in answers)
    assert (accepted["status"], rejected["status"]) == ("ok", "rejected")
    assert all(row["lower_checked"] and row["upper_checked"] for row in accepted["brackets"])
