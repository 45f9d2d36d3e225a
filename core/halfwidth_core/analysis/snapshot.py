"""A run's chains at one moment, from which summaries and traces are computed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.latest_draws import latest_draws
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.analysis.summary import summarize_run
from halfwidth_core.analysis.trace import trace
from halfwidth_core.models.notes import Note
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import LatestDraws, Trace
from halfwidth_core.state.accumulator import Accumulator
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout


class Snapshot(NamedTuple):
    """A run at one moment. A `Monitor` takes it from an accumulator, and the service from Redis."""

    spec: Spec
    layout: Layout
    chains: Sequence[Chain]
    weighted: bool
    """Whether the draws have importance weights."""
    notes: Sequence[Note] = ()
    """Warnings about things that the draws can't show, such as rows missing from a file."""

    @classmethod
    def of(cls, accumulator: Accumulator, spec: Spec) -> "Snapshot":
        """Take a snapshot of an accumulator. `spec` is the accumulator's, with the rule now in force."""
        return cls(
            spec, accumulator.layout, accumulator.chains(), accumulator.weighted, accumulator.counts.notes
        )

    def summary(self, query: Query) -> Summary:
        """Summarize all the draws. An empty `Query()` gives the summary that the rule is checked on."""
        summary = summarize_run(self.spec, self.layout, self._folded(), query, self.weighted)
        summary.warnings += self.notes
        return summary

    @np.errstate(all="ignore")
    def trace(self, columns: Sequence[int]) -> Trace:
        """Return the trace of the parameters in these columns."""
        return trace(RunChains(self.spec, self.layout, self._folded()), columns)

    @np.errstate(all="ignore")
    def latest_draws(self, columns: Sequence[int]) -> LatestDraws:
        """Return each chain's latest raw draws of the parameters in these columns."""
        return latest_draws(RunChains(self.spec, self.layout, self._folded()), columns)

    def _folded(self) -> list[Chain]:
        """Finish any folding that is pending, so that the answer doesn't depend on when folds ran."""
        return [fold(self.layout, chain) for chain in self.chains]
