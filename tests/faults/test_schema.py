"""schemathesis over the OpenAPI document: no 5xx, and no answer that the document doesn't describe."""

import subprocess
import sys
from pathlib import Path

import pytest

import halfwidth as hw
from tests.chains import ar1
from tests.processes import serving

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
FIXED = '[parameters]\n"path.run" = "lupus"\n'


@pytest.mark.parametrize("run", ["made up", "with draws"])
def test_no_request_gets_a_server_error(tmp_path, run):
    (tmp_path / "schemathesis.toml").write_text(FIXED if run == "with draws" else "")
    # An event stream has no end, and a deleted run would leave nothing to ask about.
    skipped = ["get_events", *(["delete_run"] if run == "with draws" else [])]
    with serving("--data-dir", tmp_path / "data") as (_, url), hw.Client(url, patience=60) as client:
        with client.run("lupus", parameters=["mu", "sigma"]).chain() as chain:
            chain.push(ar1(1, 500, width=2))
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{url}/openapi.json"]
        command += ["--checks", CHECKS, "--seed", "1", "--max-examples", "40", "--request-timeout", "60"]
        command += ["--phases", "examples,coverage,fuzzing", "--generation-database", "none", "--no-color"]
        command += ["--suppress-health-check", "all", *(f"--exclude-operation-id={name}" for name in skipped)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    print(done.stdout[-20_000:], done.stderr[-2000:])
    assert done.returncode == 0
