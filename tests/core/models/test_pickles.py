"""Rules, decisions and summaries that users have pickled still load."""

import pickle
from pathlib import Path

import halfwidth as hw
from halfwidth_core.models.spec import Spec


def released():
    """Each object that the first release pickled, with its fields as that release dumped them."""
    return pickle.loads(Path(__file__).with_name("released.pickle").read_bytes())


def test_what_the_first_release_pickled_keeps_its_fields():
    for (model, fields), kind in zip(released(), (hw.Rule, hw.Decision, hw.Summary), strict=True):
        assert type(model) is kind
        assert model.model_dump_json() == kind.model_validate(fields).model_dump_json()


def test_later_fields_have_their_defaults():
    rule, decision, summary = (model for model, _ in released())
    assert (rule.sds, rule.max_divergences) == (False, None)
    assert (decision.health, decision.blockers[0].doubt) == ("ok", None)
    assert summary.parameters[0].pareto_k is None
    assert hw.Monitor(["a"], rule=rule).push(range(500)).reason == "max_draws"


def test_a_spec_of_today_survives_pickling():
    spec = Spec(parameters=["a", "b"], rule={"targets": ["b"], "sds": True})
    copy = pickle.loads(pickle.dumps(spec))
    assert copy == spec
    assert copy.watched == [1]
