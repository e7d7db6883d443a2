import csv

import levelgeom
from support.saved_results import small_mps


def test_a_study_runs_under_the_users_factors_and_loads_again(tmp_path):
    (model := tmp_path / "plan.mps").write_text(small_mps())
    name = levelgeom.read(model).variable_names[0]
    units = {"scaling": levelgeom.Scaling({name: 8.0}), "theta": "auto", "error": "kkt"}
    result = levelgeom.study(model, tmp_path / "out", eps=1e-6, **units)
    alone = levelgeom.analyze(model, 1e-6, details=False, **units).tolerances[0]
    (count,) = result.rows[0].counts
    assert (count.iterations, count.forecast) == (alone.iterations, alone.forecast)
    assert count.iterations <= count.refined_bound < count.envelope
    assert levelgeom.load(tmp_path / "out" / "study.json") == result
    assert "The forecast and the refined bound" in str(result)
    with (tmp_path / "out" / "results.csv").open(encoding="utf-8-sig") as table:
        assert int(next(csv.DictReader(table))["forecast_1e-06"]) == count.forecast
