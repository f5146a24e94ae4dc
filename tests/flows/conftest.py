import importlib

import pytest


@pytest.fixture(scope="session")
def prefect_harness():
    importlib.import_module("gridkeeper.flows")  # switches Prefect's analytics off before it is imported
    from prefect.testing.utilities import prefect_test_harness

    with prefect_test_harness(server_startup_timeout=240):
        yield
