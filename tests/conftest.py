import gc
import os

import pytest
from hypothesis import settings

import gridkeeper.flows  # noqa: F401  (switches analytics off before any test imports Prefect)
from tests.support import SMALL_ASSETS, command, make_workspace

gc.set_threshold(200_000)  # as the command line does
os.fsync = lambda descriptor: None  # no test cuts the power
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def small_workspace(tmp_path):
    return make_workspace(tmp_path / "fleet", assets=SMALL_ASSETS)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example as `gridkeeper demo` leaves it. For slow tests, which must not change it."""
    folder = tmp_path_factory.mktemp("example") / "demo"
    done = command("demo", folder)
    assert done.returncode == 0, done.stderr
    return folder
