from gridkeeper.data.example.cables import CABLES, CURVES, FRAILTY_VARIANCE
from gridkeeper.data.example.utility import AS_OF, lay_out
from tests.support import make_workspace, run_stages


def test_the_fit_finds_the_curves_and_the_frailty_of_the_examples_cables(tmp_path):
    cables = CABLES.build(lay_out(400))
    results = run_stages(make_workspace(tmp_path, f"as_of = {AS_OF}\n{cables.settings}", **cables.tables), "hazard")
    fitted = results["hazard_parameters"].set_index("parameter")
    truths = {"shape": CURVES["xlpe"][0], "shape[paper]": CURVES["paper"][0], "frailty_variance": FRAILTY_VARIANCE}
    for name, truth in truths.items():
        assert abs(fitted.estimate[name] - truth) < 3 * fitted.std_error[name], name
