"""Planning work under limits on money and labour."""

from gridkeeper.models.schedule.replacement import Limit, choose_months, replacement_savings

__all__ = ["Limit", "choose_months", "replacement_savings"]
