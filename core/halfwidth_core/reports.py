"""Pickles written by the first release look for these classes here. Import them from `models`."""

from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import (
    ChainSummary,
    ControlledEstimate,
    Ellipse,
    Estimate,
    MultivariateSummary,
    ParameterSummary,
    QuantileEstimate,
    Summary,
    Symptom,
    ToursSummary,
    WeightsSummary,
)

__all__ = [
    "ChainSummary",
    "ControlledEstimate",
    "Decision",
    "Ellipse",
    "Estimate",
    "MultivariateSummary",
    "Note",
    "ParameterSummary",
    "QuantileEstimate",
    "Summary",
    "Symptom",
    "ToursSummary",
    "WeightsSummary",
]
