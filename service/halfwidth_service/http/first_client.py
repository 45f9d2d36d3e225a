"""Keeps the first release's Python client working, by leaving out of its answers what it can't read.

That client refuses a spec or rule with an unknown field, and an unknown reason to stop. It would also show
the row of an sd as that of a mean.

The client doesn't name itself. It sends the default `User-Agent` of httpx2, as do other programs, which must
get the full answers. But it opens a run before it asks anything about it, and it keeps cookies. So a caller
with that agent is identified when it opens a run, and a cookie records the result:

- A spec with exactly the first release's fields comes from the first client. Any other spec doesn't.
- An unidentified caller that lists runs, or opens one by its name, is taken to be the first client.
"""

from typing import Any, TypeVar

from fastapi import Request, Response

from halfwidth_core.models.decision import Decision, Reason
from halfwidth_core.models.listings import RunEntry, RunInfo
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import CRITERIA, DEFAULT_RELATIVE, Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.views import History, PastTarget, TargetRow

_AGENT = "python-httpx2/"
_COOKIE = "halfwidth_first_client"
_SPEC_FIELDS = {"parameters", "chains", "burn_in", "ensemble", "non_finite", "controls", "rule"}
_RULE_FIELDS = {
    *("absolute", "relative", "mcse_fraction", "magnitude", "volume", "tours"),
    *("quantiles", "means", "targets", "confidence", "simultaneous", "estimator", "batch_size"),
    *("min_chains", "min_draws", "min_ess", "max_rhat", "max_draws", "max_seconds"),
}
_REASONS = {None, "tolerance_met", "max_draws", "max_seconds", "manual", "finished"}
_FALLBACK_REASON = "manual"
_LATER_SPEC_FIELDS = Spec.model_fields.keys() - _SPEC_FIELDS
_LATER_RULE_FIELDS = Rule.model_fields.keys() - _RULE_FIELDS

Entry = TypeVar("Entry", bound=RunEntry)
Target = TypeVar("Target", TargetRow, PastTarget)


def _has_its_agent(request: Request) -> bool:
    return request.headers.get("user-agent", "").startswith(_AGENT)


def is_caller(request: Request) -> bool:
    """Whether the caller was identified as the first client when it opened a run."""
    return _has_its_agent(request) and request.cookies.get(_COOKIE) == "1"


def may_be_caller(request: Request) -> bool:
    """Whether the caller is the first client, or has its agent and hasn't been identified yet."""
    return _has_its_agent(request) and request.cookies.get(_COOKIE) != "0"


def has_sent(request: Request, sent: Spec | Rule) -> bool:
    """Whether a body is the first client's, which always sends every field that it knows."""
    rule = sent.rule if isinstance(sent, Spec) else sent
    return (
        _has_its_agent(request)
        and rule.model_fields_set == _RULE_FIELDS
        and (sent is rule or sent.model_fields_set == _SPEC_FIELDS)
    )


def remember(request: Request, response: Response, is_first_client: bool) -> None:
    """Set the cookie that identifies the caller in its later requests."""
    cookie = str(int(is_first_client))
    if _has_its_agent(request) and request.cookies.get(_COOKIE) != cookie:
        response.set_cookie(_COOKIE, cookie)


def visible_rule(rule: Rule) -> Rule:
    """The rule as the first client sees it.

    One whose only targets are sds seems to watch the means. One whose only criterion is `ess` seems to have
    the default `relative`, which that client would fill in anyway.
    """
    changes = {field: Rule.model_fields[field].default for field in _LATER_RULE_FIELDS}
    changes["means"] = rule.means or not rule.quantiles
    if not _visible_criteria(rule):
        changes["relative"] = DEFAULT_RELATIVE
    return rule.model_copy(update=changes)


def _visible_criteria(rule: Rule) -> dict[str, Any]:
    """The rule's criteria that the first client knows, by name."""
    return rule.model_dump(include=_RULE_FIELDS & {*CRITERIA}, exclude_none=True)


def visible_spec(spec: Spec) -> Spec:
    """The spec as the first client sees it. The fingerprint stays, since every caller must match it."""
    return spec.model_copy(update={"rule": visible_rule(spec.rule)})


def completed_rule(given: Rule, present: Rule) -> Rule:
    """A rule from the first client, with the fields that it can't see left as they are.

    That client asks for a check by sending back the rule that it saw, which must change nothing.
    """
    if given.model_dump() == visible_rule(present).model_dump():
        return present
    kept = {field: getattr(present, field) for field in _LATER_RULE_FIELDS}
    if _visible_criteria(given) == _visible_criteria(visible_rule(present)):
        # It changed something else, such as a budget. A `relative` that it was only shown must not be set.
        kept["relative"] = present.relative
    return given.model_copy(update=kept)


def lacks_reason(reason: Reason | None) -> bool:
    """Whether this reason to stop came after the first release."""
    return reason not in _REASONS


def visible_decision(decision: Decision) -> Decision:
    """A later reason to stop becomes `manual`, and the first warning gives the true one."""
    if not lacks_reason(decision.reason):
        return decision
    message = (
        f"the run wasn't stopped by hand, but by its rule's {decision.reason}: "
        "upgrade halfwidth to see that reason"
    )
    warnings = [Note(code=str(decision.reason), message=message), *decision.warnings]
    return decision.model_copy(update={"reason": _FALLBACK_REASON, "warnings": warnings})


def visible_entry(entry: Entry) -> Entry:
    """A listing's row, with a reason to stop that the first client knows."""
    decision = visible_decision(entry.decision)
    return entry.model_copy(update={"decision": decision, "state": decision.reason or entry.state})


def visible_targets(targets: list[Target]) -> list[Target]:
    """The targets other than sds."""
    return [target for target in targets if target.statistic != "sd"]


def visible_history(history: History) -> History:
    """The history without sds, and with reasons to stop that the first client knows."""
    checks = [
        check.model_copy(
            update={
                "reason": _FALLBACK_REASON if lacks_reason(check.reason) else check.reason,
                "targets": visible_targets(check.targets),
            }
        )
        for check in history.checks
    ]
    return history.model_copy(update={"checks": checks})


def info_json(info: RunInfo) -> str:
    """A run's description as JSON, without the fields that came after the first release."""
    visible = visible_entry(info).model_copy(update={"spec": visible_spec(info.spec)})
    hidden: dict[str, Any] = {**dict.fromkeys(_LATER_SPEC_FIELDS, True), "rule": _LATER_RULE_FIELDS}
    return visible.model_dump_json(exclude={"spec": hidden})
