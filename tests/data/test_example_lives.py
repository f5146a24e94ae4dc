import pytest

from gridkeeper.data.example.lives import LIVES, TRUE_WEIBULL
from gridkeeper.data.example.utility import lay_out
from tests.support import make_workspace, run_stages


def test_the_fit_recovers_the_examples_true_parameters(tmp_path):
    tables = LIVES.build(lay_out(6000)).tables
    results = run_stages(make_workspace(tmp_path, "as_of = 2026-01-01", **tables), "hazard")
    fitted = results["hazard_parameters"].query("asset_class == 'distribution'").set_index("parameter").estimate
    assert (fitted["shape"], fitted["scale_years"]) == pytest.approx(TRUE_WEIBULL["distribution"], rel=0.05)
