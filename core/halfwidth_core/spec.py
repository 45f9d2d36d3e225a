"""Pickles written by the first release look for these classes here. Import them from `models`."""

from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Controls, Spec

__all__ = ["Controls", "Query", "Rule", "Spec"]
