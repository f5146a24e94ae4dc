"""Network cases read without a workspace."""

import pandas as pd

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.readers.matpower import MATPOWER
from gridkeeper.data.readers.reader import ReadRequest
from gridkeeper.data.settings.sources import Source
from gridkeeper.models.network import Grid


def read(reader, path, table):
    warnings = []
    request = ReadRequest(path, input_tables()[table], Source(table=table, path=str(path)), warnings.append)
    return reader.read(request).to_pandas(), warnings


def matpower_grid(path):
    """The grid and the generators of a case in which everything is in service and rated, without negative loads."""
    buses, generators, branches = (read(MATPOWER, path, table)[0] for table in MATPOWER.tables)
    number = pd.Index(buses.bus_id).get_indexer
    grid = Grid.of(
        buses.load_mw.clip(lower=0),
        *map(number, (generators.bus_id, branches.from_bus, branches.to_bus)),
        capacity_mw=generators.capacity_mw,
        reactance_pu=branches.reactance_pu * branches.tap_ratio.fillna(1),
        rating_mw=branches.rating_mw,
    )
    return grid, generators
