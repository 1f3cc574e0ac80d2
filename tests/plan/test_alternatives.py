"""What `plan` says beside its choice: cores that would beat it, and what its health tests cannot see."""

import numpy as np
import pytest

from qrex.design.seeds import public_seed

pytestmark = pytest.mark.filterwarnings("ignore::qrex.QrexWarning")


def test_a_smaller_engine_is_named_and_the_choice_stays(qrex):
    line = "plan --matrix 77x1063 --in-width 453"
    chosen = qrex(f"{line} --json").json
    (better,) = chosen["alternatives"]
    other = qrex(f"{line} {better['flags']} --json").json
    assert (chosen["engine"], other["luts"], other["input_gbps"]) == ("array", better["luts"], chosen["input_gbps"])
    assert other["luts"] < chosen["luts"] and better["flags"] in qrex(line).out


def test_a_larger_block_that_fits_is_named(qrex):
    line = "plan --sample-bits 12 --min-entropy 7 --sample-rate 1G --lifetime 10y --device xc7z010"
    chosen = qrex(f"{line} --json").json
    flags = chosen["alternatives"][-1]["flags"]
    other = qrex(f"{line} {flags} --json").json
    assert "--block-samples" in flags and other["fits"] and other["entropy_kept"] > chosen["entropy_kept"]


def test_the_paper_s_lanes_have_no_rival(qrex):
    assert qrex("plan --json").json["alternatives"] == []


@pytest.mark.parametrize("line", ["plan", "generate -o core", "extract raw.npy --seed seed.bin -o out"])
@pytest.mark.parametrize("window", ["", "--noise-power 700:1100 --noise-samples 2048"])
def test_health_without_a_window_says_what_it_cannot_see(qrex, line, window, tmp_path):
    np.save("raw", np.random.default_rng(0).normal(0, 30, 9000).round().clip(-128, 127).astype(int))
    (tmp_path / "seed.bin").write_bytes(public_seed("seed", 4096))
    run = qrex(f"{line} --sample-bits 8 --min-entropy 4 --matrix 8x160 --in-width 8 --health {window} --json")
    assert any("dead laser" in said and "qrex entropy" in said for said in run.json["warnings"]) == (not window)
