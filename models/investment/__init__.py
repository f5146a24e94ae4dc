"""A fleet's work, money and risk over decades, and the least level budget that holds its risk."""

from gridkeeper.models.hazard.draws import DrawnHazard
from gridkeeper.models.investment.problem import InvestmentClass, InvestmentProblem, PublishedPlan, YearlyLimit
from gridkeeper.models.investment.projection import Projection
from gridkeeper.models.investment.study import InvestmentStudy, study_investment

__all__ = [
    "DrawnHazard",
    "InvestmentClass",
    "InvestmentProblem",
    "InvestmentStudy",
    "Projection",
    "PublishedPlan",
    "YearlyLimit",
    "study_investment",
]
