"""The chains of a run, ready to be analysed."""

from collections.abc import Iterator, Sequence

import numpy as np

from halfwidth_core.analysis.diagnostics.burn_in import choose_burn_in
from halfwidth_core.analysis.diagnostics.symptoms import find_symptoms, find_transients
from halfwidth_core.analysis.discard import discarded_steps
from halfwidth_core.analysis.kept_draws import KeptDraws
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.arrays import Array
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Symptom
from halfwidth_core.names import natural_order
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout


class RunChains:
    """The chains of a run, in a fixed order, with the burn-in of each.

    A fractional `discard` is dropped first. The automatic burn-in then looks at what is left.

    Args:
        spec: The run's spec, with the rule in force.
        layout: How its chains are cut.
        chains: The chains' states.
        discard: A fraction to use in place of the rule's `discard`.

    Attributes:
        chains: All chains, in the natural order of their names.
        started: Those that have a whole step past the fixed burn-in.
        dropped: The steps that `discard` and the automatic burn-in cut from each chain, by its name.
    """

    def __init__(
        self, spec: Spec, layout: Layout, chains: Sequence[Chain], discard: float | None = None
    ) -> None:
        self.spec = spec
        self.layout = layout
        self.chains = sorted(chains, key=lambda chain: natural_order(chain.name))
        self.started = [chain for chain in self.chains if layout.position(chain.received)]
        fraction = discard or spec.rule.discarded_fraction
        self.dropped = {chain.name: discarded_steps(layout, chain, fraction) for chain in self.chains}
        self._outlasting_burn_in: set[str] = set()
        """The parameters whose start is longer than the automatic burn-in may cut."""
        self._targets_tails = bool(spec.rule.quantiles) or spec.rule.sds
        """Whether a start matters if it biases only the spread."""
        if self.started and "auto" in (spec.burn_in, discard or spec.rule.discard):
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

    def has_transient(self, columns: Sequence[int]) -> bool:
        """Whether a start biases any of these columns."""
        if any(self.spec.parameters[column] in self._outlasting_burn_in for column in columns):
            return True
        for _, wanted, pool in self._chunks(columns):
            tested = wanted & ~pool.constant & ~pool.non_finite
            if any(tested[i] for i, _ in find_transients(pool, self.layout.width, self._targets_tails)):
                return True
        return False

    def _chunks(self, columns: Sequence[int]) -> Iterator[tuple[Array, Array, PooledChains]]:
        """Yield a few neighbouring columns at a time, whether each is among `columns`, and their pool."""
        wanted = np.zeros(self.layout.width, bool)
        wanted[list(columns)] = True
        for group in self.groups(columns):
            group_columns = np.array(self.layout.groups[group].columns)
            for which, pool in self.pool(group).column_chunks():
                chunk_columns = group_columns[which]
                if wanted[chunk_columns].any():
                    yield chunk_columns, wanted[chunk_columns], pool

    def _find_burn_in(self) -> None:
        """Cut from each chain the longest start that any watched parameter shows."""
        longest = np.zeros(len(self.started), int)
        for columns, watched, pool in self._chunks(self.spec.watched):
            burn_in = choose_burn_in(pool, watched, len(self.spec.watched), self._targets_tails)
            self._outlasting_burn_in.update(self.spec.parameters[i] for i in columns[burn_in.unfinished])
            longest = np.maximum(longest, burn_in.steps)
        for chain, steps in zip(self.started, longest.tolist(), strict=True):
            self.dropped[chain.name] += steps
