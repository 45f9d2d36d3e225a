"""The two things that are asked of a run's chains, wherever they are kept."""

from collections.abc import Sequence
from typing import NamedTuple

from halfwidth_core.analysis.summary import summarise
from halfwidth_core.reports import Summary
from halfwidth_core.rules.verdict import Counts, Verdict, judge
from halfwidth_core.spec import Query, Spec
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout


class Snapshot(NamedTuple):
    """A run at one moment."""

    spec: Spec
    layout: Layout
    chains: Sequence[Chain]
    weighted: bool

    def summary(self, query: Query) -> Summary:
        """Folding first makes it the same whether or not the keeper of the chains is behind with that."""
        chains = [fold(self.layout, chain) for chain in self.chains]
        return summarise(self.spec, self.layout, chains, query, self.weighted)

    def check(self, counts: Counts, previous: Verdict, by_hand: bool = False) -> Verdict:
        return judge(self.spec, self.summary(Query()), counts, previous, by_hand)
