"""The manual's commands run, and its generated parts are current."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qrex import load_design
from qrex.cli.arguments import DESIGN_FIELDS
from qrex.devices.catalog import DEVICES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", read(name), re.DOTALL)
    assert found
    return found


def run_shell(script, directory):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = f'qrex() {{ python -m qrex.cli "$@"; }}\n{script}'
    result = subprocess.run(["sh", "-ec", script], cwd=directory, env={**os.environ, "PATH": path}, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()
    # A min-entropy that is only given as a flag comes with no window. The pages that do so say what that leaves unseen.
    warnings = [line for line in result.stderr.decode().splitlines() if re.search("warning(?!: ea_)", line.lower())]
    assert all("--health" in line and "qrex entropy" in line for line in warnings)
    assert not warnings or "--design source.toml" not in script


@pytest.mark.slow
def test_the_walkthrough(tmp_path):
    run_shell("".join(blocks("docs/walkthrough.md", "sh")), tmp_path)
    assert "module qrex_core" in (tmp_path / "core/qrex_core.v").read_text()
    assert (tmp_path / "random.bin").stat().st_size > 500_000
    assert (tmp_path / "dark.bin").read_bytes() == b""
    assert load_design(tmp_path / "phase.toml").noise_power
    assert "Nothing was flagged" in (tmp_path / "evidence/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("synthesizes", [False, pytest.param(True, marks=pytest.mark.full)])
def test_the_readme_s_commands(synthesizes, tmp_path):
    install, generate, synthesize, extract = blocks("README.md", "sh")
    assert re.findall(r"^(.*?) +#", install, re.MULTILINE) == ["make", "make test"]
    run_shell(generate + synthesize * synthesizes + extract, tmp_path)
    assert (tmp_path / "random.bin").stat().st_size > 80_000


@pytest.mark.slow
def test_bitstream_says_how_to_try_the_readme_s_design_on_a_board(qrex):
    options = blocks("README.md", "sh")[1].replace("\\\n", "").removeprefix("qrex generate").replace("-o core", "")
    refused = qrex(f"bitstream --board genesys2 {options} --keep 50")
    assert refused.code == 2 and "health tests, registers, slots" in refused.err
    built = qrex(f"bitstream --board genesys2 {re.search('`(--matrix.*?)`', refused.err)[1]} --json").json
    planned = qrex(f"plan {options} --keep 50 --json").json
    assert (built["rows"], built["columns"]) == (planned["rows"], planned["columns"])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::qrex.QrexWarning")
@pytest.mark.parametrize("page", ["README.md", pytest.param("docs/python.md", marks=pytest.mark.full)])
def test_the_python_job(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_shell(blocks("docs/walkthrough.md", "sh")[0], tmp_path)
    exec("".join(blocks(page, "python")), names := {})
    assert len(names["random"]) > 400_000 and "module qrex_core" in Path("core/qrex_core.v").read_text()
    if page == "docs/python.md":
        assert Path("random.bin").read_bytes() == names["random"]


@pytest.mark.slow
def test_the_zynq_page(tmp_path):
    run_shell(blocks("docs/zynq.md", "sh")[0], tmp_path)
    driver = runpy.run_path(tmp_path / "core/qrex_core_driver.py")
    assert (driver["PACKET_BYTES"], driver["SEED_BYTES"]) == (4096, (tmp_path / "seed.bin").stat().st_size)


def test_every_device_is_listed():
    assert set(DEVICES) <= set(re.findall(r"[\w-]+", read("docs/devices.md")))


def test_the_toml_example(tmp_path):
    (tmp_path / "design.toml").write_text(blocks("docs/commands.md", "toml")[0])
    assert load_design(tmp_path / "design.toml").in_width == 48


def test_the_generated_parts_are_current():
    for path, text in runpy.run_path(ROOT / "docs/update.py")["current_pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


def test_every_design_option_is_listed():
    assert {f"--{field.name.replace('_', '-')}" for field in DESIGN_FIELDS} <= set(
        re.findall(r"--[a-z-]+", read("docs/commands.md"))
    )


def test_the_readme_s_areas_are_the_benchmark_s():
    areas = re.findall(r"synthesized \| \S+ \| [\d.,]+ \| ([\d,]+) \| ([\d.]+) \|", read("README.md"))
    assert len(areas) == 5
    for luts, block_ram in areas:
        assert re.search(rf"\| {luts} \| [\d,]+ \| {block_ram} \|", read("docs/performance.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", read(page)):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(page.parent / target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_device_tree_fragment_compiles(need):
    need("dtc")
    compiled = subprocess.run(["dtc", "-@"], input=blocks("docs/zynq.md", "dts")[0].encode(), capture_output=True)
    assert (compiled.returncode, compiled.stderr, b"xlnx,fclk" in compiled.stdout) == (0, b"", True)


@pytest.mark.full
def test_the_red_pitaya_page(tmp_path):
    noise = np.random.default_rng(1).normal
    for name, spread in (("on", 400), ("off", 50)):
        np.save(tmp_path / name, noise(0, spread, (128, 1, 16_384)).round().astype(np.int16))
    run_shell("".join(blocks("docs/red-pitaya.md", "sh")), tmp_path)
    assert (tmp_path / "calibration/qrexd.c").exists() and not (tmp_path / "calibration/design.toml").exists()
    driver = runpy.run_path(tmp_path / "instrument/qrex_core_driver.py")
    assert driver["SEED_BYTES"] == (tmp_path / "seed.bin").stat().st_size


def test_the_architecture_page_names_real_files_and_functions():
    rows = re.findall(
        r"^\| .* \| (`.*`) \| `(\S+\.py)` \| `(tests/\S+)` \|$", read("docs/architecture.md"), re.MULTILINE
    )
    assert len(rows) >= 12
    for names, file, test in rows:
        assert (ROOT / test).exists()
        for name in re.findall(r"\w+", names):
            assert re.search(rf"^(def|class) {name}\b", read(file), re.MULTILINE), name
