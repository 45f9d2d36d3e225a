"""The posterior's figures, `discard` and `ess`, over HTTP."""

import csv
import io

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import halfwidth as hw
from tests.chains import ar1, assert_same


def filled(client, name, parameters, chains, **spec):
    run = client.run(name, parameters, chains=len(chains), **spec)
    for chain, draws in enumerate(chains):
        with run.chain(chain) as writer:
            writer.push(draws)
    return run


def test_the_summary_has_credible_intervals_unless_they_are_turned_off(client, http, name):
    draws = np.exp(ar1(1, 3000, 0))
    run = filled(client, name, ["x"], [draws])
    for query, probability in (({}, 0.95), ({"credible": 0.5}, 0.5)):
        found = run.summary(**query).parameters[0].credible
        levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]
        assert found.probability == probability
        assert [found.median, found.lower, found.upper] == pytest.approx(np.quantile(draws, levels), rel=0.02)
    assert run.summary(credible=None).parameters[0].credible is None
    for wrong in ("95", "0", "nan", "hdi"):
        answer = http.get(f"/v1/runs/{name}/summary?credible={wrong}")
        assert (answer.status_code, answer.json()["code"]) == (422, "invalid_query")
        assert "credible" in answer.json()["detail"]


def test_the_csv_keeps_its_columns_and_adds_the_posterior(client, http, name):
    run = filled(client, name, ["x"], [np.exp(ar1(1, 500, 0))])
    path = f"/v1/runs/{name}/summary?format=csv"
    header, row = csv.reader(io.StringIO(http.get(path).text))
    assert ",".join(header) == (
        "parameter,target,q,estimate,mcse,lower,upper,half_width,ess,sd,rhat,status,"
        "median,credible_probability,credible_lower,credible_upper,hdi_lower,hdi_upper"
    )
    found = run.summary().parameters[0].credible
    expected = [found.median, 0.95, found.lower, found.upper, found.hdi_lower, found.hdi_upper]
    assert [float(cell) for cell in row[12:]] == expected
    _, bare = csv.reader(io.StringIO(http.get(f"{path}&credible=none").text))
    assert bare == row[:12] + [""] * 6


def test_targets_fold_by_parameter_and_by_array(client, http, name):
    names = ["mu", *(f"theta[{i},1]" for i in range(6)), "pair[1]", "pair[2]", "theta"]
    draws = ar1(2, 3000, 0, width=10) + np.arange(10)
    draws[:, [3, 5]] = np.hstack([ar1(3, 3000, 0.98), ar1(4, 3000, 0.9)]) + np.array([3, 5])
    run = filled(client, name, names, [draws], rule={"ess": 500, "quantiles": [0.5]})

    def page(**query):
        return http.get(f"/v1/runs/{name}/targets", params=query).json()

    assert [page()["total"], page(fold="parameters")["total"], page(fold="arrays")["total"]] == [20, 10, 5]
    worst, *others = page(fold="arrays")["targets"]
    assert (worst["parameter"], worst["array"]) == ("theta[2,1]", {"name": "theta", "size": 6, "unmet": 2})
    assert {row["parameter"]: row["array"] for row in others} == dict.fromkeys([names[0], *names[7:]])
    assert (run.decision().worst.parameter, worst["ess_needed"]) == ("theta[2,1]", 500)

    opened = page(array="theta", fold="parameters", sort="mean")["targets"]
    order = 1 + np.argsort(draws[:, 1:7].mean(0))
    assert [row["parameter"] for row in opened] == [names[i] for i in order]
    assert [row["mean"] for row in opened] == pytest.approx(draws[:, order].mean(0))
    medians = [row["credible"]["median"] for row in page(fold="parameters", sort="median")["targets"]]
    assert medians == pytest.approx(np.sort(np.median(draws, 0)), abs=0.01)


def test_discard_and_ess_reach_every_answer_and_an_export(client, http, name, tmp_path):
    draws = ar1(5, 12_000, 0.5)
    draws[:1500] += 50
    run = filled(client, name, ["x"], [draws], burn_in=100)
    assert run.decision().reason == "finished"

    decision = run.set_rule(discard=0.2, ess=1000)
    run.export(tmp_path / "run.halfwidth")
    for each in (run, client.import_file(tmp_path / "run.halfwidth", f"{name}-copy")):
        summary = each.summary()
        cut = summary.chains[0].burn_in
        assert 100 + 0.2 * 11_900 <= cut < 100 + 0.2 * 11_900 + 128
        assert summary.parameters[0].mean.estimate == pytest.approx(draws[cut:].mean())
        assert each.decision() == decision
        assert (decision.reason, decision.draws) == ("tolerance_met", 12_000 - cut)
        assert each.history().checks[-1].draws == each.targets().draws == decision.draws
        rule = each.info().spec.rule
        assert (rule.discard, rule.ess, rule.relative) == (0.2, 1000, None)

        (traced,) = each.trace().parameters[0].chains
        assert traced.burn_in == each.latest_draws().chains[0].burn_in == cut
        assert (traced.bands[0].start, traced.bands[0].quantiles[2] > 40) == (100, True)
        assert each.trace().parameters[0].edges[-1] < 10

    monitor = hw.Monitor(["x"], burn_in=100, rule=rule)
    monitor.push(draws)
    assert_same(run.summary().model_dump(), monitor.summary().model_dump())
    metrics = {
        sample.name: sample.value
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
        if sample.labels.get("run") == name
    }
    assert (metrics["halfwidth_run_draws"], metrics["halfwidth_run_ess_needed"]) == (decision.draws, 1000)
    assert metrics["halfwidth_run_ess"] == pytest.approx(summary.parameters[0].mean.ess)


def test_a_stuck_chain_is_marked(client, http, name):
    chains = [ar1(seed, 2000, 0.5) for seed in range(3)]
    chains[1][500:] = chains[1][500]
    run = filled(client, name, ["x"], chains, rule={"relative": 0.01})
    assert [chain.stuck for chain in run.info().chains] == [False, True, False]
    assert http.get(f"/v1/runs/{name}/chains/1").json()["stuck"]
