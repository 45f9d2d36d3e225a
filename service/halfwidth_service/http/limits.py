"""The limits that a service's settings put on requests, below those of the format."""

from typing import Any, TypeVar

from pydantic_core import from_json

from halfwidth_core.errors import InputError
from halfwidth_core.models.push import Push
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import MAX_PARAMETERS, Spec
from halfwidth_service.settings import Settings

Asked = TypeVar("Asked", Spec, Rule)


def over(code: str, what: str, setting: str, limit: int, remedy: str = "send fewer") -> InputError:
    """The error for passing a setting's limit. It advises raising the setting only if that can be done."""
    bounds = Settings.model_fields[setting].metadata
    if not any(getattr(bound, "le", None) == limit for bound in bounds):
        remedy += f", or raise HALFWIDTH_{setting.upper()}"
    return InputError(code, f"{what}, and this service's limit is {limit:,}: {remedy}")


def _within(
    settings: Settings, setting: str, code: str, count: int, what: str, remedy: str = "send fewer"
) -> None:
    if count > (limit := getattr(settings, setting)):
        raise over(code, f"{what} {count:,}", setting, limit, remedy)


def parse_request(settings: Settings, model: type[Asked], body: bytes) -> Asked:
    """Validation takes time for each wrong entry and for each pattern, so those are counted first."""
    try:
        given = from_json(body)
    except ValueError:
        given = None
    rule = given.get("rule") if model is Spec and isinstance(given, dict) else given
    for part in (given, rule, given.get("controls") if isinstance(given, dict) else None):
        for field, value in part.items() if isinstance(part, dict) else ():
            if isinstance(value, list | dict) and len(value) > MAX_PARAMETERS:
                detail = f"{field:.60} has {len(value):,} entries, and the limit is {MAX_PARAMETERS:,}"
                raise InputError(f"invalid_{model.__name__.lower()}", detail)
    if isinstance(rule, dict):
        lists = [rule.get(field) for field in ("targets", "absolute")]
        check_patterns(
            settings, [name for names in lists if isinstance(names, list | dict) for name in names]
        )
    return model.parse(body)


def check_patterns(settings: Settings, names: list[Any]) -> None:
    patterns = sum(isinstance(name, str) and "*" in name for name in names)
    _within(settings, "max_patterns", "too_many_patterns", patterns, "the names with a * are")


def check_name(settings: Settings, kind: str, name: str) -> str:
    what = f"the characters of a {kind}'s name are"
    _within(settings, "max_name_length", "invalid_name", len(name), what, "shorten it")
    return name


def check_spec(settings: Settings, spec: Spec) -> Spec:
    _within(settings, "max_parameters", "too_many_parameters", len(spec.parameters), "the parameters are")
    _within(settings, "max_chains", "too_many_chains", spec.chains, "the chains are")
    check_name(settings, "parameter", max(spec.parameters, key=len))
    check_query(settings, spec, Query(multivariate=spec.rule.volume is not None), len(spec.parameters))
    return spec


def check_query(settings: Settings, spec: Spec, query: Query, selected: int) -> None:
    """`selected` counts the parameters that the query asks for."""
    levels = len(spec.rule.quantiles if query.quantiles is None else query.quantiles)
    _within(settings, "max_quantiles", "too_many_quantiles", levels, "the quantile levels are")
    targets = selected * (1 + spec.rule.sds + levels)
    what = "the means, sds and quantiles are" if spec.rule.sds else "the means and quantiles are"
    _within(settings, "max_targets", "too_many_targets", targets, what)
    if query.multivariate:
        joint = selected if query.parameters else len(spec.watched)
        what = "the parameters of the multivariate analysis are"
        remedy = "name fewer in the query's `parameters` or the rule's `targets`"
        _within(settings, "max_multivariate", "too_many_parameters", joint, what, remedy)


def check_push(settings: Settings, push: Push) -> Push:
    if push.repeats is not None:
        most = int(push.repeats.max())
        _within(settings, "max_repeats", "invalid_push", most, "a row's repeats are", "split the row")
    return push
