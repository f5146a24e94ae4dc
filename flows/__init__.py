"""Prefect flows: the order of stages, and nothing else."""

import os

from gridkeeper.data.deployment import PREFECT_ENVIRONMENT

for _name, _value in PREFECT_ENVIRONMENT.items():
    os.environ.setdefault(_name, _value)
