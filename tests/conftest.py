import functools
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of peers' files and reference values, which lies beside the checkout where there is one."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(scope="session")
def solved_example():
    """A shipped example's fields at `normal` quality, solved once for all tests."""
    import ssdcore

    return functools.cache(lambda name: ssdcore.solve(ssdcore.load(name)))
