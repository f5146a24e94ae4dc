"""Columns that many tables share, so that one quantity has one name everywhere."""

from gridkeeper.data.contract import Column

MONEY = "currency"
MONEY_PER_YEAR = "currency/year"

ASSET_ID = Column("asset_id", "id", "The asset.", references=("assets.asset_id",))
ASSET_CLASS = Column("asset_class", "category", "The group of like assets that shares settings and a hazard model.")
SITE_ID = Column("site_id", "id", "The site.", references=("sites.site_id",))
YEARS_AHEAD = Column("years_ahead", "integer", "1 is the coming twelve months, and so on.", minimum=1)
UNIT_OR_POSITION = ("assets.asset_id", "assets.position_id")


def amount(name: str, description: str, unit: str = "", *, optional: bool = False) -> Column:
    """A number that cannot be negative."""
    return Column(name, "number", description, unit, optional=optional, minimum=0)


def share(name: str, description: str, *, optional: bool = False) -> Column:
    """A probability or a fraction of a whole."""
    return Column(name, "number", description, optional=optional, minimum=0, maximum=1)


def interval(unit: str = "") -> tuple[Column, Column]:
    return (
        Column("lower", "number", "Lower end of the 95% interval.", unit, optional=True),
        Column("upper", "number", "Upper end of the 95% interval.", unit, optional=True),
    )
