import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on the other test processes' cores
gc.set_threshold(20_000)  # the libraries' own objects would be searched again and again
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules are loaded, so its examples would depend
# on which tests a process happened to run first.
providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session")
def corpus():
    """The folder of outside models with their vendors' results."""
    if not os.environ.get("SDFLOW_CORPUS"):
        pytest.skip("SDFLOW_CORPUS does not name the folder of outside models")
    return Path(os.environ["SDFLOW_CORPUS"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
