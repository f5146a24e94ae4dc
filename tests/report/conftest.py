import pytest

from tests.report.support import CLASS, MARKUP, SITE
from tests.support import SMALL_SETTINGS, make_workspace, run_steps


@pytest.fixture(scope="session")
def awkward_workspace(tmp_path_factory):
    """A run and the what-if `dearer`, in which every name that a user can give looks like markup."""
    settings = f"name = '''{MARKUP}'''\n" + SMALL_SETTINGS.replace("classes.distribution", f'classes."{CLASS}"')
    others = [f"U{number}" for number in range(30)]
    tables = {
        "assets": {
            "asset_id": [MARKUP, "B", *others],
            "asset_class": CLASS,
            "installed_on": ["1950-01-01", "1985-01-01", *["2010-01-01"] * len(others)],
            "site_id": [SITE, *["south"] * (len(others) + 1)],
        },
        "sites": {"site_id": [SITE, "south"], "latitude": [52, 51], "longitude": 5, "area_id": [MARKUP, "plain"]},
        "commitments": {"asset_id": ["U1"], "action": "replace", "month": "2025-10-01"},
    }
    folder = make_workspace(tmp_path_factory.mktemp("fleet"), settings, **tables)
    run_steps(folder, report=True)
    run_steps(folder, report=True, name="dearer", only=("schedule",), overrides={"discount_rate": 0.01})
    return folder
