"""The chains of a run, ready to be analysed."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.diagnostics.burn_in import choose_burn_in
from halfwidth_core.analysis.diagnostics.symptoms import find_symptoms
from halfwidth_core.analysis.kept_draws import KeptDraws
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Symptom
from halfwidth_core.names import natural_order
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout


class RunChains:
    """The chains of a run, in a fixed order, with the burn-in of each.

    Attributes:
        chains: All chains, in the natural order of their names.
        started: Those that have a whole step past the fixed burn-in.
        dropped: The steps that the automatic burn-in cuts from each chain, by its name.
    """

    def __init__(self, spec: Spec, layout: Layout, chains: Sequence[Chain]) -> None:
        self.spec = spec
        self.layout = layout
        self.chains = sorted(chains, key=lambda chain: natural_order(chain.name))
        self.started = [chain for chain in self.chains if layout.position(chain.received)]
        self.dropped = dict.fromkeys((chain.name for chain in self.chains), 0)
        self._outlasting_burn_in: set[str] = set()
        """The parameters whose start is longer than the automatic burn-in may cut."""
        self._targets_tails = bool(spec.rule.quantiles) or spec.rule.sds
        """Whether a start matters if it biases only the spread."""
        if self.started and spec.burn_in == "auto":
            self._find_burn_in()

    def groups(self, columns: Sequence[int]) -> list[int]:
        """The groups that hold these columns."""
        return sorted({column // self.layout.groups[0].width for column in columns})

    def pool(self, group: int) -> PooledChains:
        """Pool the started chains' draws past burn-in, in one `group` of columns."""
        return PooledChains(
            [KeptDraws(self.layout, chain, group, self.dropped[chain.name]) for chain in self.started]
        )

    def symptoms(self, pool: PooledChains, names: Sequence[str]) -> list[list[Symptom]]:
        """The symptoms of each of a pool's columns, which have these names."""
        by_column = find_symptoms(pool, self.layout.width, self._targets_tails)
        for name, symptoms in zip(names, by_column, strict=True):
            if name in self._outlasting_burn_in:
                symptoms[:] = [symptom for symptom in symptoms if symptom.code != "transient"]
                symptoms.append(Symptom(code="transient", detail={"outlasts_burn_in": True}))
        return by_column

    def _find_burn_in(self) -> None:
        """Cut from each chain the longest start that any watched parameter shows."""
        watched = np.zeros(self.layout.width, bool)
        watched[self.spec.watched] = True
        for group in self.groups(self.spec.watched):
            columns = np.array(self.layout.groups[group].columns)
            whole = PooledChains([KeptDraws(self.layout, chain, group) for chain in self.started])
            for which, pool in whole.column_chunks():
                chunk_columns = columns[which]
                burn_in = choose_burn_in(
                    pool, watched[chunk_columns], len(self.spec.watched), self._targets_tails
                )
                self._outlasting_burn_in.update(
                    self.spec.parameters[i] for i in chunk_columns[burn_in.unfinished]
                )
                for chain, steps in zip(self.started, burn_in.steps, strict=True):
                    self.dropped[chain.name] = max(self.dropped[chain.name], steps)
