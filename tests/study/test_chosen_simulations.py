"""Running only some of a study file's simulations."""

import pandas as pd
import pytest

import bayesalt as ba

SIMULATION = """
[[simulation]]
name = "{name}"
formula = "time ~ 1"
units = {{ count = [9] }}
parameters = {{ Intercept = 1, sigma = 0.5 }}
methods = ["mle"]
replicates = 4
"""


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("seed = 1\n" + SIMULATION.format(name="first") + SIMULATION.format(name="second"))
    return path


def test_a_chosen_simulation_has_the_results_and_the_file_that_it_has_in_the_whole_study(study, tmp_path):
    whole = ba.run_study(study).simulations
    alone = ba.run_study(study, tmp_path / "out", simulations=["second"])

    assert list(alone.simulations) == ["second"]
    pd.testing.assert_frame_equal(alone.simulations["second"], whole["second"])
    assert not whole["first"].equals(whole["second"])
    assert [file.name for file in alone.files if file.suffix == ".csv"] == ["simulation-2.csv"]


def test_a_simulation_that_the_file_lacks_is_refused(study):
    with pytest.raises(ba.DataError, match=r"Unknown simulation 'secnd'.*second"):
        ba.run_study(study, simulations="secnd")
