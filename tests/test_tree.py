"""The source tree: it works as a plain clone, it installs in every way, and its checks can fail."""

import json
import os
import random
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
LINKED = ("model", "hdl", "sim", "boards")


def run(*command, cwd, **environment):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(command, cwd=cwd, env=clean | environment, capture_output=True, text=True)


def copy_of_the_tree(target, links=True):
    for name in ("qrex", "tests", *LINKED):
        shutil.copytree(ROOT / name, target / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, target)
    for name in () if links else LINKED:
        # What Git leaves where it cannot make a link.
        (target / "qrex" / name).unlink()
        (target / "qrex" / name).write_text(f"../{name}")
    return target


def append(path, text):
    path.write_text(f"{path.read_text()}\n{text}\n")


@pytest.mark.slow
@pytest.mark.parametrize("links", [True, False])
def test_pytest_tests_the_clone_beside_another_qrex(tmp_path, links):
    clone = copy_of_the_tree(tmp_path, links)
    tests = ("tests/model/test_golden.py::test_toeplitz_by_hand", "tests/cli/test_extract.py::test_pipes")
    command = (sys.executable, "-P", "-m", "pytest", *tests)
    assert run(*command, cwd=clone, PYTHONPATH=str(ROOT)).returncode == 0
    append(clone / "model/golden.py", "toeplitz = None")
    (clone / "qrex/cli/__main__.py").write_text("raise SystemExit(1)")
    assert "2 failed" in run(*command, cwd=clone, PYTHONPATH=str(ROOT)).stdout


@pytest.mark.parametrize(
    ("file", "line", "broken"),
    [
        ("model/bits.py", "from qrex.cli import main", "only those below it"),
        ("hdl/parts/fifo.py", "from qrex.hdl.lanes import lane", "Within the hardware too"),
        ("qrex/plan/parts.py", "from qrex.plan import lanes, architecture", "No circles"),
        ("hdl/gate.py", "from qrex.model import golden", "that checks it"),
        ("hdl/health/monitor.py", "from qrex.model import health", "are its own"),
        ("qrex/design/names.py", "import amaranth", "load Amaranth"),
    ],
)
def test_a_planted_import_breaks_its_rule(tmp_path, file, line, broken):
    append(copy_of_the_tree(tmp_path) / file, line)
    result = run(Path(sys.executable).parent / "lint-imports", "--no-cache", cwd=tmp_path, COLUMNS="200")
    assert (result.returncode, f"{broken} BROKEN" in result.stdout) == (1, True), result.stdout


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [folder for folder, _, files in os.walk(ROOT / "qrex", followlinks=True) if "__init__.py" in files]
    assert listed == sorted(".".join(Path(folder).relative_to(ROOT).parts) for folder in folders)


@pytest.mark.full
@pytest.mark.parametrize("target", ["qrex", "hdl"])
def test_mypy_sees_across_folders(tmp_path, target):
    append(copy_of_the_tree(tmp_path) / "hdl/gate.py", "from qrex.model.exact import ceil_div\nceil_div('1', 2)")
    errors = run(sys.executable, "-m", "mypy", target, cwd=tmp_path).stdout.splitlines()[:-1]
    assert errors
    assert all('"ceil_div" has incompatible type' in error for error in errors)


@pytest.mark.full
@pytest.mark.parametrize("source", ["wheel", "sdist", "git", "no links"])
def test_an_install_builds_outside_the_checkout(source, tmp_path):
    def succeed(*command):
        result = run(*command, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    requirement = f"git+{ROOT.as_uri()}"
    if source != "git":
        requirement = copy_of_the_tree(tmp_path / "clone", links=source != "no links")
    if source in ("wheel", "sdist"):
        succeed(sys.executable, "-m", "build", f"--{source}", "--outdir", "dist", "clone")
        (requirement,) = (tmp_path / "dist").iterdir()
    succeed(sys.executable, "-m", "venv", "env")
    succeed("env/bin/pip", "install", "--quiet", requirement)
    shutil.rmtree(tmp_path / "clone", ignore_errors=True)
    (tmp_path / "raw.bin").write_bytes(random.Random(0).randbytes(100_000))
    succeed("env/bin/python", shutil.copy(ROOT / "examples/whole_job.py", tmp_path), "raw.bin", "4")
    assert (tmp_path / "random.bin").stat().st_size > 20_000 and (tmp_path / "core/qrex_core.v").exists()
    built = json.loads(succeed("env/bin/qrex", "build", "--matrix", "13x47", "--engine", "lutram", "--json"))
    assert (built["mismatches"], built["fits"]) == (0, True)
    assert json.loads(succeed("env/bin/qrex", "bitstream", "--board", "kc705", "--matrix", "5x11", "--json"))["files"]


@pytest.mark.full
def test_the_lowest_allowed_versions_pass_the_quick_tests(need, tmp_path):
    need("icarus")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = (*project["dependencies"], *extras["instruments"], *extras["ecp5"])
    # YoWASP adds a build number to each tool's version.
    lowest = [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1" + ".*" * ("yowasp" in each), each) for each in wanted]
    assert all("==" in requirement.partition(";")[0] for requirement in lowest)
    assert run(sys.executable, "-m", "venv", "env", cwd=tmp_path).returncode == 0
    installed = run("env/bin/pip", "install", "--quiet", *lowest, "pytest", "hypothesis", cwd=tmp_path)
    assert installed.returncode == 0, installed.stderr
    # These need no tool of the `dev` extra, and between them they use every dependency.
    folders = ("api", "boards", "formats", "software")
    tests = [ROOT / "tests" / folder for folder in folders]
    result = run(tmp_path / "env/bin/python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, cwd=ROOT)
    assert result.returncode == 0, result.stdout[-3000:]
    ring = "--matrix 12x64 --sample-bits 8 --min-entropy 4 --in-width 8 --engine ring --health --control"
    for command in (
        f"sim {ring} --input-clock-mhz 90 --backend icarus",
        "build --matrix 5x11 --lanes 1 --device ecp5-25",
    ):
        result = run("env/bin/python", "-m", "qrex.cli", *command.split(), cwd=tmp_path, PYTHONPATH=str(ROOT))
        assert result.returncode == 0, result.stderr
