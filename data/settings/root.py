"""The whole of `gridkeeper.toml`."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from gridkeeper.data.settings.ageing import AgeingSettings
from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.settings.condition import ConditionSettings
from gridkeeper.data.settings.crews import CrewsSettings
from gridkeeper.data.settings.hazard import HazardSettings
from gridkeeper.data.settings.investment import InvestmentSettings
from gridkeeper.data.settings.network import NetworkSettings
from gridkeeper.data.settings.operation import OperationSettings
from gridkeeper.data.settings.placement import PlacementSettings
from gridkeeper.data.settings.policy import PolicySettings
from gridkeeper.data.settings.schedule import ScheduleSettings
from gridkeeper.data.settings.section import Section, TimeZone
from gridkeeper.data.settings.sources import IngestSettings, Source
from gridkeeper.data.settings.spares import SparesSettings


class Settings(Section):
    """Settings of the whole workspace."""

    name: str | None = None
    """What the report calls this fleet; by default the workspace's folder."""
    as_of: date | None = None
    """The day the plan is made for; by default today. Nothing dated later is used."""
    timezone: TimeZone = "UTC"
    """Zone of timestamps that carry no offset, and of days and working hours."""
    currency: str = "EUR"
    """The label of all amounts, which are in today's money."""
    discount_rate: float = Field(default=0.04, ge=0, lt=1)
    """Real discount rate per year."""
    seed: NonNegativeInt = 1
    """Seed of every simulation."""
    customers_served: PositiveInt | None = None
    """All customers of the grid, for SAIDI and SAIFI."""
    cost_per_customer_min: NonNegativeFloat | None = None
    """Cost of one customer-minute lost."""
    value_of_lost_load_per_mwh: NonNegativeFloat | None = None
    """Cost of energy not supplied."""
    classes: dict[str, ClassSettings] = Field(default_factory=dict)
    ingest: IngestSettings = IngestSettings()
    ageing: AgeingSettings = AgeingSettings()
    condition: ConditionSettings = ConditionSettings()
    hazard: HazardSettings = HazardSettings()
    network: NetworkSettings = NetworkSettings()
    policy: PolicySettings = PolicySettings()
    schedule: ScheduleSettings = ScheduleSettings()
    investment: InvestmentSettings = InvestmentSettings()
    spares: SparesSettings = SparesSettings()
    placement: PlacementSettings = PlacementSettings()
    crews: CrewsSettings = CrewsSettings()
    operation: OperationSettings = OperationSettings()
    sources: tuple[Source, ...] = ()

    def of_class(self, asset_class: str) -> ClassSettings:
        return self.classes.get(asset_class) or ClassSettings()

    def planning_date(self) -> date:
        return self.as_of or datetime.now(ZoneInfo(self.timezone)).date()
