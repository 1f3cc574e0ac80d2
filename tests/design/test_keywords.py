"""The API shows its keywords, and no way of copying a design escapes the rules about claims."""

import copy
import dataclasses
import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qrex import Design, QrexError, QrexWarning, assess, fit, generate, load_design
from qrex.design.keywords import DesignKeywords
from qrex.design.options import OPTIONS

MEASURED = {"sample_bits": 12, "min_entropy": 7, "noise_power": "8000:12000", "rail_limit": "-1985:1984:5"}


def test_every_option_is_a_typed_keyword():
    assert list(DesignKeywords.__annotations__) == list(OPTIONS)


@pytest.mark.parametrize("function", [Design, Design.paper, Design.paper().replace, load_design, assess])
def test_help_shows_the_keywords(function):
    assert set(OPTIONS) <= set(inspect.signature(function).parameters)


@pytest.mark.slow
def test_mypy_checks_the_keywords(tmp_path):
    (program := tmp_path / "job.py").write_text(
        "import numpy, qrex\n"
        "design = qrex.Design(min_entropy=10.5, samples='2^30', matrix=(8, 24)).replace(lanes='max', health=True)\n"
        "qrex.assess(numpy.arange(9), numpy.arange(9), sample_bits=12, penalty=1, sample_rate='1G')\n"
        "qrex.Design(min_entrpy=10)\n"
        "qrex.Design(min_entropy=10, health='yes')\n"
        "design.replace(lane=2)\n"
        "qrex.assess(numpy.arange(9), numpy.arange(9), adc_bit=8)\n"
    )
    root = Path(__file__).parents[2]
    printed = subprocess.run([sys.executable, "-m", "mypy", program], cwd=root, capture_output=True, text=True).stdout
    assert re.findall(r"job.py:(\d+): error", printed) == ["4", "5", "6", "7"], printed


@pytest.mark.parametrize("change", [{"sample_bits": 14}, {"decimate": 2}, {"channels": 2}, {"adc_bits": 8}], ids=str)
def test_dataclasses_replace_leaves_no_claim_behind(change):
    with pytest.raises(QrexError, match="the min-entropy of 7 is for"):
        dataclasses.replace(Design(**MEASURED), **change)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"sample_bits": 14, "min_entropy": 7}, "the noise is not watched"),
        ({"min_entropy": 8}, "above the 7 bits that were measured"),
    ],
)
def test_dataclasses_replace_warns_and_changes_as_replace_does(change, warning):
    design = Design(**MEASURED)
    with pytest.warns(QrexWarning, match=warning):
        changed = dataclasses.replace(design, **change)
    with pytest.warns(QrexWarning, match=warning):
        assert changed == design.replace(**change)


def test_a_design_is_still_a_plain_dataclass():
    design = Design(**MEASURED, device="xc7s25", family="xc7", capacity=(14600, 5000, 29200, 45))
    assert list(dataclasses.asdict(design)) == list(OPTIONS)
    assert design == Design(**dataclasses.asdict(design)) == copy.deepcopy(design) == pickle.loads(pickle.dumps(design))
    assert dataclasses.replace(design) == design
    assert dataclasses.replace(design, device="xc7s25-2").capacity == design.capacity


def test_dma_adds_registers_unless_they_were_declined(tmp_path, qrex):
    design = Design(matrix="8x32", sample_bits=8, in_width=8, dma=True)
    assert fit(design).control
    bare = fit(design.replace(control=False))
    assert (bare.control, bare.packet_words, bare.out_width, fit(bare)) == (False, 1024, 32, bare)
    generate(bare, tmp_path / "core")
    assert "s_axi_awaddr" not in (tmp_path / "core/qrex_core.v").read_text()
    assert load_design(tmp_path / "core/design.toml") == bare
    # Every stored design without registers says `control = false`, which is not a request.
    assert load_design(tmp_path / "core/design.toml", dma=True).control
