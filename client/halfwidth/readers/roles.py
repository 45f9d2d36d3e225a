"""Decides which columns of a plain table are counters, chain labels, weights and so on, and not parameters.

Leaving a parameter out by mistake would hide it from the rule. So a name that a parameter might have, such as
`time` or `weight`, gets another role only if the other columns support that.
"""

import re
from dataclasses import dataclass, field

from halfwidth.readers.dialect import FileStart, is_whole
from halfwidth.readers.source import bad_file
from halfwidth_core.names import suggestion

_COUNTERS = {"iteration", "iter", "draw", ".iteration", ".draw", "iter__", "draw__"}
_LEADING_COUNTERS = {"sample", "state", "gen", "generation", "step", "cycle", "index", "unnamed: 0", "...1"}
"""In any other place than the first, these are as likely to be parameters."""
_CHAIN = re.compile(r"\.?chains?(__|[ ._]?(id|no|num|number|name|label))?|replicate_id", re.IGNORECASE)
LOG_WEIGHTS = ("log_weights", ".log_weight")
"""Names that leave no doubt: that of a push's field, and that of R's posterior package."""
_DIVERGENCES = {"divergent__", "n_divergent__", "divergent", "diverging", "divergences", ".divergent"}
_DIVERGENCES |= {"diverging__", "sample_stats.diverging", "('sample_stats', 'diverging')", "numerical_error"}

_BOOKKEEPING = re.compile(
    r"(elapsed|wall|cpu|clock)[ ._]?(time|seconds|secs)|elapsed|wall_?clock|timestamp"
    r"|tree no|model no|harmonic mean"
)
"""Clocks, and what BayesTraits logs of its own state."""
_AFTER_THE_COUNTER = {"time", "topo", "pruning", "treegen", "#treegen"}
"""PhyloBayes logs these between its counter and its log likelihood."""
_LOG_DENSITY = re.compile(
    r"(log|ln)[ ._]?(l|lik|like|likelihood|p|prob|prior|post|posterior)|like|post|posterior|likelihood"
)
_WEIGHT = re.compile(r"(importance[ ._])?weights?")
_LOG_WEIGHT = re.compile(r"(log|ln)[ ._]?(w|wt|weights?)")

_VARIABLE = re.compile(r"\.?(variables?|var|parameters?|param|par|names?|key|term|node)([ ._]?name)?")
_VALUE = re.compile(r"\.?(values?|val)")


@dataclass
class Roles:
    """The positions of the columns that have each special role."""

    counters: list[int] = field(default_factory=list)
    chain: int | None = None
    repeats: int | None = None
    regenerations: int | None = None
    divergences: int | None = None
    weights: list[int] = field(default_factory=list)
    log_weights: list[int] = field(default_factory=list)
    """A row's weight is the product of what these and `weights` give."""
    bookkeeping: set[int] = field(default_factory=set)
    possible_weights: int | None = None
    """A parameter that is named like a weight."""
    possible_counter: int | None = None
    """A parameter that would be the counter if it were the first column."""

    def not_parameters(self) -> set[int]:
        """The positions of all the columns to leave out of the draws."""
        single = {self.chain, self.repeats, self.regenerations, self.divergences}
        several = {*self.counters, *self.weights, *self.log_weights, *self.bookkeeping}
        return several | {column for column in single if column is not None}


def labels_chains(name: str) -> bool:
    """Whether a column of this name says which chain each row belongs to."""
    return _CHAIN.fullmatch(name) is not None


def find_roles(start: FileStart, names: list[str]) -> Roles:
    """The roles that the names and the first row show.

    Raises:
        InputError: If the table is in long form, or lacks the column that `--weights` names.
    """
    first = start.block.values[0]
    lower = [name.lower() for name in names]
    whole = [i for i, is_whole_number in enumerate(is_whole(first)) if is_whole_number]
    roles = Roles(
        counters=[i for i in whole if lower[i] in _COUNTERS or (i == 0 and lower[i] in _LEADING_COUNTERS)],
        chain=next((i for i in sorted({*whole, *start.text}) if labels_chains(names[i])), None),
        repeats=names.index("repeats") if "repeats" in names else None,
        regenerations=names.index("regenerations") if "regenerations" in names else None,
        divergences=next((i for i in whole if lower[i] in _DIVERGENCES and first[i] in (0, 1)), None),
        log_weights=[i for i, name in enumerate(names) if name in LOG_WEIGHTS],
        bookkeeping={i for i, name in enumerate(names) if name.endswith("__")},
    )
    if not roles.counters:
        roles.possible_counter = next((i for i in whole if lower[i] in _LEADING_COUNTERS), None)
    else:
        roles.bookkeeping |= {i for i, name in enumerate(lower) if _BOOKKEEPING.fullmatch(name)}
        roles.bookkeeping |= _bookkeeping_after_counter(lower, roles.counters[0])
    _find_weights(start, names, roles)
    _refuse_long_form(start, names, roles)
    return roles


def _bookkeeping_after_counter(lower: list[str], counter: int) -> set[int]:
    """The columns such as `time` that come straight after the counter.

    One such column alone could be a parameter. It is bookkeeping only if a log density follows it, because
    logs put their densities before their parameters.
    """
    end = counter + 1
    while end < len(lower) and lower[end] in _AFTER_THE_COUNTER:
        end += 1
    columns = set(range(counter + 1, end))
    density_follows = end < len(lower) and _LOG_DENSITY.fullmatch(lower[end])
    return columns if len(columns) > 1 or density_follows else set()


def _find_weights(start: FileStart, names: list[str], roles: Roles) -> None:
    """Record the column of weights in `roles`: the one that `--weights` names, or one named like weights.

    A name alone is trusted only if the table looks like that of a nested or importance sampler, which has a
    log density, small weights and no counter. Otherwise the column stays a parameter, with a warning.
    """
    chosen = start.options.weights
    lower = [name.lower() for name in names]
    if chosen == "none" or (chosen is None and roles.log_weights):
        return
    if chosen is not None:
        if chosen not in names:
            raise bad_file(f"--weights names {chosen!r:.60}, which isn't a column{suggestion(chosen, names)}")
        candidates = [names.index(chosen)]
    else:
        candidates = [
            i for i, name in enumerate(lower) if _WEIGHT.fullmatch(name) or _LOG_WEIGHT.fullmatch(name)
        ]
    if not candidates:
        return
    column = candidates[0]
    is_log = _LOG_WEIGHT.fullmatch(lower[column].lstrip(".")) is not None
    has_density = any(map(_LOG_DENSITY.fullmatch, lower))
    is_small = is_log or 0 <= start.block.values[0, column] < 1
    if chosen is None and (roles.counters or not has_density or not is_small):
        roles.possible_weights = column
    elif is_log:
        roles.log_weights = [column]
    else:
        roles.weights = [column]


def _refuse_long_form(start: FileStart, names: list[str], roles: Roles) -> None:
    """Refuse a table with a row for each variable, whose values would be pooled as one parameter."""
    others = roles.not_parameters()
    words = [i for i in start.text if i not in others]
    numbers = [i for i in range(len(names)) if i not in others and i not in start.text]
    has_values = any(_VALUE.fullmatch(names[i].lower()) for i in numbers)
    whole = is_whole(start.block.values[0])
    keys = [i for i in words if _VARIABLE.fullmatch(names[i].lower())]
    if has_values:
        keys += [i for i in numbers if whole[i] and _VARIABLE.fullmatch(names[i].lower())]
    if len(numbers) == 1 and (has_values or not roles.counters):
        keys += words
    if keys:
        raise bad_file(
            f"line {start.heading.line}: the table seems to be in long form, or a summary, with rows for "
            f"each variable that the column {names[keys[0]]!r} names. Give it a row for each draw and a "
            "column for each variable, as pivot_wider in R and DataFrame.pivot in pandas do"
        )
