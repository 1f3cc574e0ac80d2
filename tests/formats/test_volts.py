"""Volts whose levels were rounded."""

import numpy as np
import pytest

from qrex import QrexError, QrexWarning, read_capture

DRAWS = 90
pytestmark = pytest.mark.filterwarnings("error::qrex.QrexWarning")


def rounded_volts(rng, kind):
    """Codes, their step, and their volts as a scope would save them."""
    codes = rng.normal(0, 10 ** rng.uniform(0.2, 1.5), int(rng.choice([2000, 20_000]))).round().astype(int)
    if kind == 0:
        unit = 10 ** rng.uniform(-6, -4)
        step = unit * 10 ** rng.uniform(0.2, 2.4)
        units = np.round(codes * step / unit + rng.uniform(-99, 99))
        return codes, step, (units * unit + rng.choice([0, 0.0123])).astype(np.float32)
    step = min(rng.uniform(0.002, 0.02), 0.9 / np.abs(codes).max())
    if kind == 1:
        return codes, step, np.array([float(f"{volts:.2e}") for volts in codes * step + rng.uniform(-0.09, 0.09)])
    step, tremor = max(0.003, np.round(step, 3)), 1e-9 * rng.normal(size=len(codes)) * rng.integers(2)
    return codes, step, np.round(codes * step + 0.0005 + tremor * (step > 0.0045), 3)


@pytest.mark.slow
@pytest.mark.parametrize("given", [False, True])
def test_rounded_volts_give_their_codes(given, tmp_path):
    for seed in range(DRAWS):
        codes, step, volts = rounded_volts(np.random.default_rng(seed), seed % 3)
        np.save(tmp_path / "v.npy", volts)
        found = read_capture(tmp_path / "v.npy", sample_bits=12, volts_per_code=step if given else None)
        assert (np.ptp(found - codes), found.findings.volts.grid.step) == (0, pytest.approx(step, rel=0.02)), seed


def test_digits_that_merge_codes_are_refused(tmp_path):
    codes = np.random.default_rng(0).normal(0, 30, 9000).round()
    np.save(tmp_path / "v.npy", [float(f"{volts:.2e}") for volts in 0.004 * codes + 0.7])
    for step in (None, 0.004):
        with pytest.raises(QrexError, match="too few digits"):
            read_capture(tmp_path / "v.npy", sample_bits=8, volts_per_code=step)


def test_a_grid_that_may_be_too_fine_draws_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "v.npy", 1e-4 * (17 * rng.normal(0, 5, 20_000).round() + rng.integers(0, 7, 20_000)))
    with pytest.warns(QrexWarning, match="may be coarser"):
        read_capture(tmp_path / "v.npy", sample_bits=12)


@pytest.mark.parametrize(("second", "offset"), [(0.005, 0), (0.004, 0.0017), (0.00417, 0)])
def test_channels_are_not_put_on_a_grid_that_is_too_fine_for_each(second, offset, tmp_path):
    codes = np.random.default_rng(0).normal(0, 9, (5000, 2)).round()
    np.save(tmp_path / "v.npy", codes * [0.004, second] + [0, offset])
    with pytest.raises(QrexError, match="grids of their own"):
        read_capture(tmp_path / "v.npy", sample_bits=12, channels=2)
