"""The Prefect flows and tasks, and the server that they need. They call the steps of a run, and compute nothing."""

import os

from gridkeeper.data.deployment import PREFECT_ENVIRONMENT

for _name, _value in PREFECT_ENVIRONMENT.items():
    os.environ.setdefault(_name, _value)
