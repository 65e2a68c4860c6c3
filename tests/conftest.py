import os

import pytest
from hypothesis import HealthCheck, settings

import bayesalt as ba
from tests.support import DATA, LAW

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def capacitors():
    return ba.read(DATA / "capacitors.csv")


@pytest.fixture(scope="session")
def model():
    return ba.Model(LAW, DATA / "capacitors.csv")


@pytest.fixture(scope="session")
def mle(model):
    return model.mle()


@pytest.fixture(scope="session")
def posterior(model):
    return model.sample(seed=1)
