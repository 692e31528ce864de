"""Settings and fixtures that all tests share."""

import gc
import importlib.util
import os
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and starve the workers

import jax
import pytest
from hypothesis import HealthCheck, settings

import jaxcausal as jc

# Compile fast rather than well. Later releases abort on the second flag.
QUICK = ["--xla_backend_optimization_level=0"]
QUICK += ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))
os.environ["XLA_FLAGS"] = " ".join([*QUICK, os.environ.get("XLA_FLAGS", "")])
jax.config.update("jax_traceback_in_locations_limit", 0)  # and trace fast too
gc.set_threshold(10**5)
jax.config.update("jax_enable_x64", True)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
NEXT_COUNT = [0.0]


def pytest_addoption(parser):
    parser.addoption("--backend", default="auto", help="run the tests within jc.backend(this)")


@pytest.fixture(scope="session", autouse=True)
def backend(request):
    with jc.backend(request.config.getoption("--backend")):
        yield


@pytest.fixture(autouse=True)
def room_to_compile():
    """Each compiled kernel maps memory, and XLA crashes at Linux's limit of 65,530 maps."""
    yield
    maps = Path("/proc/self/maps")
    if time.monotonic() > NEXT_COUNT[0] and maps.exists():
        NEXT_COUNT[0] = time.monotonic() + 2  # as counting them takes a while
        if maps.read_bytes().count(b"\n") > 30_000:
            jax.clear_caches()
            gc.collect()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material beside the checkout. CI does not accept its absence."""
    if not (SHARED / "data").is_dir():
        reason = "the reference data in ../shared is absent"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def known(shared):
    """The module of responses whose verdict is known."""
    spec = importlib.util.spec_from_file_location("known_cases", shared / "known_cases.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def pytest_sessionfinish():
    gc.freeze()  # collecting all that was traced takes so long that xdist interrupts its worker
