import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from helpers import NOMINAL, RECORDED_UNIX, ROOT, SHARED, START_UNIX, leonav, nominal_sky, run
from leonav import locate

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Spare the garbage collector, as the commands do."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """Where the reference data are present, a test may be skipped only for want of a device."""
    report = (yield).get_result()
    if report.skipped and SHARED.is_dir() and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if "no such device:" not in reason:
            report.outcome, report.longrepr = "failed", f"this test may not be skipped. {reason}"


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path_factory):
    """Give each test an empty cache, and no way to reach CelesTrak."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setenv("LEONAV_ELEMENTS_URL", "disabled:")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"), prepend=os.pathsep)


@pytest.fixture(scope="session")
def sky_files(tmp_path_factory):
    """A folder with 90 s of samples over Munich, as `leonav simulate` writes them."""
    folder = tmp_path_factory.mktemp("sky")
    made = leonav("simulate", folder / "sky", "--duration", 90, "--start", RECORDED_UNIX)
    assert made.status == 0
    yield folder
    (folder / "sky.sigmf-data").unlink()


@pytest.fixture(scope="session")
def good_fix():
    return locate(nominal_sky(300).observations(START_UNIX), NOMINAL)


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    """The environment in which SoapySDR has the stand-in drivers, and no others."""
    folder = tmp_path_factory.mktemp("soapy")
    source = ROOT / "tests" / "soapy" / "fake_radios.cpp"
    built = run("g++", "-O2", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "fake.so")
    assert built.status == 0, built.err
    return {"SOAPY_SDR_ROOT": folder, "SOAPY_SDR_PLUGIN_PATH": folder}


@pytest.fixture
def hackrf(driver, tmp_path):
    return driver | {"FAKE_RADIO_LOG": tmp_path / "radio", "FAKE_RADIO_SAMPLES": tmp_path / "iq"}
