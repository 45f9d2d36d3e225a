"""What is asked of a run's chains, wherever they are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.analysis.summary import summarize_run
from halfwidth_core.analysis.trace import trace
from halfwidth_core.models.notes import Note
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import Trace
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout


class Snapshot(NamedTuple):
    """A run at one moment."""

    spec: Spec
    layout: Layout
    chains: Sequence[Chain]
    weighted: bool
    notes: Sequence[Note] = ()
    """Warnings from the keeper of the run, about things that the draws can't show."""

    def summary(self, query: Query) -> Summary:
        summary = summarize_run(self.spec, self.layout, self._folded(), query, self.weighted)
        summary.warnings += self.notes
        return summary

    @np.errstate(all="ignore")
    def trace(self, columns: Sequence[int]) -> Trace:
        return trace(RunChains(self.spec, self.layout, self._folded()), columns)

    def _folded(self) -> list[Chain]:
        """So that an answer is the same whether or not the keeper of the chains is behind with folding."""
        return [fold(self.layout, chain) for chain in self.chains]
