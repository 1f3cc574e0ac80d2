import gc
import inspect
import json
import os
import shlex
import shutil
import textwrap
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

# Each of the tests' workers has one core, and threads in BLAS would only fight for it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Verilator would compile its own library again for each simulation.
os.environ.setdefault("OBJCACHE", shutil.which("ccache") or "")

import pytest
from hypothesis import HealthCheck, settings

from qrex.cli.main import main
from qrex.errors import QrexError
from qrex.sim import harness, simulators

pytest.register_assert_rewrite("scenarios", "tcl")
settings.register_profile(
    "qrex", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("qrex")
# Amaranth and the scoreboard make millions of small objects, and the default would search them for cycles too often.
gc.set_threshold(100_000, 20, 20)
_cached_export = lru_cache(maxsize=32)(harness.export)
_STARTED_IN = Path.cwd()
# pytest puts the clone first on its own path. The programs that tests start must find it first too.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(Path(__file__).parent.parent), os.getenv("PYTHONPATH"))))


def _absent(reason):
    """Where everything should be installed, a skip would hide a broken install."""
    (pytest.fail if os.environ.get("QREX_REQUIRE_TOOLS") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def shared_exports(request):
    """Cosimulations of one design share its export, except in a test that may have patched the source."""
    with pytest.MonkeyPatch.context() as patch:
        if "monkeypatch" not in request.fixturenames:
            patch.setattr(harness, "export", _cached_export)
        yield


@pytest.fixture
def need():
    def check(tool):
        try:
            simulators.require(tool)
        except QrexError as error:
            _absent(str(error))
        if tool not in ("amaranth", *simulators.VERILOG_SIMULATORS) and not shutil.which(tool):
            _absent(f"{tool} is missing")

    return check


@pytest.fixture(params=["amaranth", "icarus"])
def backend(request, need):
    need(request.param)
    return request.param


@pytest.fixture
def captures():
    if "QREX_CAPTURES" not in os.environ:
        pytest.skip("QREX_CAPTURES does not name a folder of captures")
    return _STARTED_IN / os.environ["QREX_CAPTURES"]


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def qrex(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(shlex.split(line))
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def plant(monkeypatch):
    """Plants a fault, by changing a piece of a method's source for the length of a test."""

    def change(owner, name, old, new, times=1):
        method = getattr(owner, name)
        source = textwrap.dedent(inspect.getsource(method))
        assert source.count(old) == times
        scope = dict(method.__globals__)
        exec(source.replace(old, new), scope)
        monkeypatch.setattr(owner, name, scope[name])

    return change


@pytest.fixture
def without_inner_assertions(monkeypatch):
    """So that a proof can fail only on the clause that is being tried."""
    for module in ("sequencer", "parts.crossing", "parts.fifo", "parts.store"):
        monkeypatch.setattr(f"qrex.hdl.{module}.Assert", lambda claim: [])


@pytest.fixture
def report(request):
    """Adds text to the summary of the run."""
    return lambda text: request.node.user_properties.append(("report", str(text)))


def pytest_terminal_summary(terminalreporter):
    for passed in terminalreporter.getreports("passed"):
        for text in (value for name, value in passed.user_properties if name == "report"):
            terminalreporter.write_sep("-", passed.nodeid)
            terminalreporter.write_line(text)
