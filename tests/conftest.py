import pytest
from hypothesis import settings

import gridkeeper.flows  # noqa: F401  (switches analytics off before any test imports Prefect)
from tests.support import SMALL_ASSETS, make_workspace

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def small_workspace(tmp_path):
    return make_workspace(tmp_path / "fleet", assets=SMALL_ASSETS)
