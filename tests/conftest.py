"""Settings and fixtures that all tests share."""

import functools
import gc
import importlib.util
import inspect
import os
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and starve the workers

import jax
import pytest
from hypothesis import HealthCheck, settings

import jaxcausal as jc

jax.config.update("jax_traceback_in_locations_limit", 0)  # tracing is faster without them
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
NO_DATA = "the reference data in ../shared is absent"
NEXT_COUNT = [0.0]

# Compile fast rather than well. Later releases abort on the second flag.
UNOPTIMISED = ["--xla_backend_optimization_level=0"]
UNOPTIMISED += ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))


def pytest_addoption(parser):
    parser.addoption("--backend", default="auto", help="run the tests within jc.backend(this)")
    parser.addoption("--optimise", action="store_true", help="let XLA optimise, as for users")
    parser.addoption("--strict-modes", action="store_true", help="call in JAX's strict modes")


def in_strict_modes(function):
    @functools.wraps(function)
    def call(*arguments, **options):
        with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
            return function(*arguments, **options)

    return call


def pytest_configure(config):
    if config.getoption("--strict-modes"):  # for the public functions, and not the tests' own sums
        for module in (jc, jc.analytic, jc.macromodel, jc.network):
            for name in module.__all__:
                if inspect.isfunction(function := getattr(module, name)):
                    setattr(module, name, in_strict_modes(function))
    if not config.getoption("--optimise"):
        os.environ["XLA_FLAGS"] = " ".join([*UNOPTIMISED, os.environ.get("XLA_FLAGS", "")])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return without_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return without_a_skip_in_ci((yield))


def without_a_skip_in_ci(report):
    """CI installs all that the tests need but the reference data, so any other skip is a fault."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        *_, reason = report.longrepr
        if NO_DATA not in reason:
            report.outcome, report.longrepr = "failed", f"CI allows no skip. {reason}"
    return report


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
    """The folder of reference material beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip(NO_DATA)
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
