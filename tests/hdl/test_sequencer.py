"""Seeds, clears and resets, one rule at a time. test_coincidences.py mixes them."""

import numpy as np
import pytest
from campaign import EQUAL, GROWING, HEALTH, Campaign
from scenarios import Script, design_of

from qrex import Design, Extractor, QrexError
from qrex.model.bits import from_words, pack, pack_padded
from qrex.plan.datapaths.catalog import check_buildable
from qrex.toolchain.export import export

WATCHED = {**EQUAL, **HEALTH, "control": True, "splits": 0}


def cycles(result, kind):
    return [event.cycle for event in result.events if event.kind == kind]


@pytest.mark.slow
@pytest.mark.parametrize("clear_first", [False, True])
def test_recovery_with_a_new_seed_and_no_polling(clear_first, backend):
    script = Campaign(design_of(**WATCHED, lanes=1, engine="lutram")).new_seed().traffic(41, trips_at=40, wait=True)
    seed, raw = script.bits(96), script.healthy(50)
    script.idle(40)
    script.clear_alarm().seed(seed) if clear_first else script.seed(seed).clear_alarm()
    output = script.data(raw).run(backend).output
    assert pack(output[40 * 24 :]) == Extractor(script.design, pack_padded(seed)).feed(pack(raw)) != b""


@pytest.mark.slow
@pytest.mark.parametrize("source_mhz", [61, 200, 470])
def test_a_burst_of_resets_repeats_nothing(source_mhz, need):
    need("icarus")
    script = Script(design_of(matrix="24x32", lanes=1, engine="fixed", input_clock_mhz=source_mhz))
    for first, second in np.ndindex(12, 6):
        script.words(60, wait=False).idle(50).reset().idle(2 * first).reset().idle(3 * second).reset().words(1)
    words = script.run("icarus").output.reshape(-1, 24)
    assert len(np.unique(words, axis=0)) == len(words) > 1000


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {**EQUAL, "lanes": 3, "in_width": 64},
        {**EQUAL, "lanes": 1, "input_clock_mhz": 200},
        {**EQUAL, "lanes": 1, "input_clock_mhz": 9},
        {**GROWING, "in_width": 16},
    ],
    ids=["a partial beat", "two clocks", "a slow source", "neq"],
)
@pytest.mark.parametrize("ticking", [True, False])
def test_seed_writes_end_while_everything_stands_still(options, ticking, need):
    need("icarus")
    script = Script(design_of(**options, control=True)).new_seed().words(1).stall(output=100).words(90, wait=False)
    script.idle(1500).source_clock(running=ticking).idle(30).new_seed().new_seed().idle(2000).stall(output=1)
    result = script.run("icarus")
    assert max(cycles(result, "seed")) < max(cycles(result, "stall")[:2]) - 1990
    assert result.status["seeded"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("overflow", ["stall", "drop"])
@pytest.mark.parametrize("by_register", [False, True])
def test_each_block_of_a_beat_keeps_the_seed_that_it_was_taken_under(overflow, by_register, backend):
    design = design_of(matrix="16x32", lanes=3, in_width=32, overflow=overflow, control=True)
    script, expected = Script(design), b""
    for _ in range(3):
        seed, block = script.bits(64), script.bits(32)
        script.seed(seed, by_register=by_register).wait_until_seeded().idle(5).data(block)
        expected += Extractor(design, pack_padded(seed)).feed(pack(block))
    assert pack(script.run(backend).output) == expected


@pytest.mark.slow
def test_a_new_seed_discards_what_neq_holds_for_start_up(backend):
    script = Campaign(design_of(**GROWING, **HEALTH, in_width=32, out_width=8)).new_seed().traffic(30, wait=True)
    seed, raw = script.bits(96), script.healthy(script.budget_words)
    result = script.seed(seed).data(raw).run(backend)
    assert pack(result.output) == Extractor(script.design, pack_padded(seed)).feed(pack(raw))
    assert result.status["exhausted"] == 1


@pytest.mark.slow
def test_a_prompt_clear_waits_for_every_good_word(backend):
    script = Campaign(design_of(**WATCHED, lanes=1, engine="array", out_width=200)).new_seed().stall(output=100)
    script.traffic(35, trips_at=34, wait=True).idle(20).clear_alarm().idle(200).stall(output=90)
    result = script.run(backend)
    assert (len(result.output), result.status["alarm"]) == (34 * 24 // 200 * 200, 0)


_SHORT = {"sample_bits": 4, "min_entropy": 2.5, "epsilon": "0.9", "samples": 48}
_WORD = 0x2545F491


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words", "refused"),
    [
        (EQUAL, [0, 0, 0], True),
        (EQUAL, [_WORD] * 3, True),
        (EQUAL, [2**32 - 1, 2**32 - 1, 2**23 - 1], True),
        (EQUAL, [0, 0, 2**23], True),
        (EQUAL, [0, 0, 2**22], False),
        (EQUAL, [_WORD ^ 1 << 31, _WORD, _WORD], False),
        (EQUAL, [_WORD, _WORD ^ 1, _WORD], False),
        ({**_SHORT, "block_samples": 8}, [_WORD, _WORD], True),
        ({**_SHORT, "block_samples": 8}, [_WORD, _WORD & 0x1FF], False),
        ({**_SHORT, "block_samples": 8}, [0, 1 << 9], True),
        ({**_SHORT, "block_samples": 6}, [_WORD], False),
        ({**_SHORT, "block_samples": 6}, [2**32 - 1], True),
        ({**_SHORT, "block_samples": 6}, [1 << 31], True),
        ({"matrix": "8x40", "gadget": "modified"}, [0, 1 << 7], True),
        ({"matrix": "8x40", "gadget": "modified"}, [_WORD, _WORD], False),
        ({"matrix": "8x40"}, [_WORD, _WORD], False),
    ],
)
@pytest.mark.parametrize("by_register", [False, True])
def test_a_stuck_seed_is_refused_and_the_next_is_taken(options, words, refused, by_register):
    script = Script(design_of(**options, lanes=1, engine="array", control=True)).new_seed()
    result = script.seed(from_words(words, 32), by_register=by_register).beats(2, wait=False).idle(60).run()
    assert (result.status.get("seed_refused", 0), result.status["seeded"]) == (refused, not refused)
    assert result.blocks == (0 if refused else 2)
    result = script.new_seed().run()
    assert (result.blocks, result.status.get("seed_refused", 0)) == (2, 0)


def test_a_stuck_seed_is_not_built_in():
    with pytest.raises(QrexError, match="all equal"):
        check_buildable(Design(**EQUAL, engine="fixed", fixed_seed=b"\1\2\3\4" * 3))


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["array", "lutram", "bram"])
def test_the_manifest_states_the_time_to_load(engine):
    design = design_of(matrix="9x21", lanes=1, engine=engine, splits=1)
    result = Script(design).new_seed().run()
    assert (
        0
        <= export(design).manifest["seed_load_clocks"] - (cycles(result, "status")[0] - cycles(result, "seed")[0])
        <= 8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "blank"),
    [("--out-width 512", True), ("--out-width 513", False), ("--out-width 513 --blank-output", True)],
)
def test_which_outputs_are_blanked(qrex, options, blank):
    assert qrex(f"generate --matrix 9x21 {options} -o core --json").json["blanks_output"] == blank
    assert qrex("sim --design core/design.toml --stall 50 --json").json["mismatches"] == 0
    assert ("always blanked" in qrex(f"plan --matrix 9x21 {options} --no-blank-output").err) == ("512" in options)


@pytest.mark.parametrize(
    "options",
    [
        "--sample-bits 8 --min-entropy 4 --health",
        "--preset paper --channels 2 --health",
        "--preset paper --lanes max --health",
        "--preset paper --in-width 512 --input-clock-mhz 125",
    ],
)
@pytest.mark.parametrize(
    "command", ["plan", pytest.param("sim --backend verilator --stall 20", marks=pytest.mark.full)]
)
def test_wide_and_ragged_words_build(qrex, need, options, command):
    need("verilator")
    figures = qrex(f"{command} {options} --json").json
    assert figures["fits"] if command == "plan" else figures["blocks"] > figures["mismatches"] == 0
