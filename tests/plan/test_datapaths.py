"""The choice of a datapath and a block."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrex import Design, QrexError, fit, load_design
from qrex.design.health import design_cutoffs
from qrex.devices.area import Area
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.instrument import entropy_kept
from qrex.plan.lane_search import best_lane
from qrex.plan.lanes import LanePlan
from qrex.plan.parts import FifoPlan
from qrex.plan.released import released_core
from qrex.plan.ring import RingPlan, best_ring

EXAMPLES = Path(__file__).parents[2] / "examples"
GADGETS = ["toeplitz", "modified"]


@pytest.mark.slow
@given(st.integers(2, 1500), st.integers(1, 3000), st.integers(1, 500), st.sampled_from(GADGETS))
def test_auto_is_never_larger_than_another_engine(rows, more, in_width, gadget):
    """Frozen formulas make the choice. This holds it to today's estimates, within the 5% by which those may err."""
    design = Design(matrix=(rows, rows + more), in_width=in_width, gadget=gadget)
    chosen = architecture_of(design)
    for engine in ("array", "lutram", "ring"):
        try:
            other = architecture_of(design.replace(engine=engine))
        except QrexError:
            continue
        assert (other.word_bits, other.out_width) == (chosen.word_bits, chosen.out_width)
        assert chosen.area.luts <= 1.05 * other.area.luts or other.pressure > 1


def test_array_keeps_the_folded_datapath_and_a_faster_clock_buys_area():
    design = Design(matrix="1024x2048", in_width=128, out_width=64)
    assert [architecture_of(design.replace(engine=name)).datapath for name in ("auto", "array")] == ["ring", "folded"]
    assert architecture_of(design.replace(input_clock_mhz=80)).area.luts < 0.8 * architecture_of(design).area.luts


def test_the_zynq_7010_keeps_95_per_cent():
    design = load_design(EXAMPLES / "zynq7010-14bit-125msps.toml")
    assert entropy_kept(design) >= 0.95 and architecture_of(design).pressure <= 1


def test_plan_recommends_the_modified_gadget(qrex):
    line = "plan --sample-bits 14 --min-entropy 8 --sample-rate 125M --lifetime 10y"
    figures = qrex(f"{line} --json").json
    assert figures["modified_gadget_luts"] < figures["luts"] and figures["gadget"] == "toeplitz"
    assert "recommended" in qrex(line).out


@pytest.mark.parametrize(("options", "warns"), [("", True), ("--block-samples 200", False), ("--keep 50", False)])
def test_extract_warns_of_a_block_that_the_device_cut_short(qrex, options, warns):
    design = f"--sample-bits 8 --min-entropy 4 --sample-rate 2G --device xc7z010 --keep 98 {options}"
    Path("raw.bin").write_bytes(np.random.default_rng(0).bytes(20_000))
    assert qrex(f"seed {design} -o seed.bin").code == 0
    warnings = qrex(f"extract raw.bin {design} --seed seed.bin -o out.bin --json").json["warnings"]
    assert any("not pinned" in warning for warning in warnings) == warns


@pytest.mark.parametrize("engine", ["fixed", "lutram", "bram", "array --lanes 2", "fixed --lanes max --device xc7z010"])
def test_the_advice_for_a_lane_that_is_too_large_works(qrex, engine):
    line = "plan --sample-bits 14 --matrix 1404x2730 --in-width 14"
    run = qrex(f"{line} --engine {engine}")
    assert (run.code, "--in-width" in run.err) == (2, False)
    assert ("--engine auto" in run.err, "leaving out --lanes" in run.err) == (
        "array" not in engine,
        "--lanes" in engine,
    )
    assert qrex(f"{line} --engine auto").code == 0


def test_a_slow_source_s_figures_have_no_exponents(qrex):
    printed = qrex("plan --sample-bits 16 --min-entropy 9 --sample-rate 6k").out
    assert ("instrument's 96 kb/s" in printed, re.findall(r"\de[-+]\d", printed)) == (True, [])


def test_the_block_does_not_follow_today_s_areas(monkeypatch):
    design = Design(sample_bits=8, min_entropy=4, sample_rate="2G", device="xc7z010", keep=98)
    before = fit(design)
    for part in (FifoPlan, LanePlan, RingPlan):
        monkeypatch.setattr(part, "area", Area(luts=10**6))
    for cached in (architecture_of, released_core):
        cached.cache_clear()
    try:
        assert architecture_of(before).pressure > 10 and fit(design) == before
    finally:
        for cached in (architecture_of, best_lane, best_ring):
            cached.cache_clear()


def test_the_default_false_alarm_rate_counts_the_lanes_of_a_mix():
    def cutoffs(**lanes):
        return design_cutoffs(Design.paper(health=True, **lanes))

    assert cutoffs(engine="lutram:30,bram:9") == cutoffs(lanes=39) != cutoffs(lanes=9) == cutoffs()


@pytest.mark.parametrize("options", ["", "--extractor neq"])
def test_plan_says_when_half_of_the_entropy_is_lost(qrex, options):
    line = f"plan --sample-bits 14 --min-entropy 8 {options}"
    assert "only half of the entropy; --sizing tight" in qrex(line).out
    assert "--sizing" not in qrex(f"{line} --sizing tight").out + qrex(f"{line} --sample-rate 1G --sizing tight").out
