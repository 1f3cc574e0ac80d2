"""The job from Python gives what the commands give."""

import os
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from detectors import noise, quantized

import qrex as api

ON, OFF = quantized(noise(1, 100, 1 << 17) + noise(2, 10, 1 << 17)), quantized(noise(3, 10, 1 << 17))
EXAMPLE = Path(__file__).parents[2] / "examples/whole_job.py"
SMALL = {"sample_rate": "100M", "epsilon": "2^-8", "samples": "2^24", "keep": 25, "dma": True, "slot_align": "right"}
FLAGS = "--sample-rate 100M --epsilon 2^-8 --samples 2^24 --keep 25 --dma --slot-align right"
pytestmark = pytest.mark.filterwarnings("error::qrex.QrexWarning")


def without_warnings(figures):
    return {key: value for key, value in figures.items() if key != "warnings"}


@pytest.mark.slow
def test_from_captures_to_bytes_and_verilog(qrex):
    np.save("on", ON), np.save("off", OFF)
    on, off = (api.read_capture(name, sample_bits=12) for name in ("on.npy", "off.npy"))
    found = api.assess(on, off, sample_bits=12, penalty=0.5, **SMALL)
    design, seed = found.design, api.new_seed(found.design)
    random = api.extract(on, design, seed)
    with pytest.warns(api.QrexWarning, match="does not watch the noise"):
        core = api.generate(design, "python")

    assert found.figures == qrex(f"entropy on.npy off.npy --sample-bits 12 --penalty 0.5 {FLAGS} -o d.toml --json").json
    assert api.fit(design) == api.load_design("d.toml")
    assert api.estimate(design).figures == without_warnings(qrex("plan --design d.toml --json").json)
    assert str(api.estimate(design)) + "\n" == qrex("plan --design d.toml").out
    assert qrex("seed --design d.toml -o other.bin").code == 0
    assert len(seed) == len(Path("other.bin").read_bytes()) and seed != api.new_seed(design)
    Path("seed.bin").write_bytes(seed)
    assert qrex("extract on.npy --design d.toml --seed seed.bin -o out.bin").code == 0
    assert random == Path("out.bin").read_bytes() != b""
    assert core.figures == qrex("generate --design d.toml -o command --json").json
    assert all(path.read_bytes() == Path("python", path.name).read_bytes() for path in Path("command").iterdir())


def test_simulation_gives_the_bytes_of_extraction():
    design = api.Design(sample_bits=12, matrix="8x24", in_width=24, out_width=8, engine="array")
    seed = api.new_seed(design)
    result = api.simulate(design, ON[:100], seed, stall=20)
    assert (result.blocks, result.mismatches, result.output) == (50, 0, api.extract(ON[:100], design, seed))
    assert api.simulate(design, blocks=3, output=False).output is None


def test_a_simulation_that_differs_raises(plant):
    from qrex.hdl.lanes.lane import Lane

    plant(Lane, "build", "self._recombine(m, terms)", "self._recombine(m, terms) ^ 4")
    with pytest.raises(api.CheckFailed, match="bit 2") as failure:
        api.simulate(api.Design(matrix="8x24", lanes=1, engine="array"))
    assert failure.value.result.mismatches > 0 and failure.value.result.output is None


@pytest.mark.slow
def test_results_read_well_in_a_notebook(tmp_path):
    np.save(tmp_path / "<i>", ON)
    found = api.assess(api.read_capture(tmp_path / "<i>.npy", sample_bits=12), OFF, sample_bits=12, penalty=0)
    shown = found._repr_html_()
    assert ("data:image/svg" in shown, "&lt;i&gt;" in shown, "<i>" in shown, "<body" in shown) == (
        True,
        True,
        False,
        False,
    )
    assert f"{float(found.design.min_entropy):.3f} bits" in repr(found)
    plan = api.estimate(api.Design.paper(out_width=1504))
    assert (plan.rows, "167 x 496" in repr(plan), "<td" in plan._repr_html_(), "luts" in dir(plan)) == (
        167,
        True,
        True,
        True,
    )


def test_a_refused_assessment_keeps_its_report():
    with pytest.raises(api.CheckFailed, match="not stationary") as failure:
        api.assess(quantized(ON * np.linspace(1, 0.5, len(ON))), OFF, sample_bits=12, penalty=0)
    assert "No claim" in failure.value.result._repr_html_()
    with pytest.raises(api.CheckFailed):
        _ = failure.value.result.design


def test_captures_in_volts_are_put_on_one_grid(qrex):
    """Read alone, the dark capture shows only every third level."""
    np.save("on", 0.002 * ON), np.save("off", 0.002 * 3 * (OFF // 3))
    on, off = (api.read_capture(name, sample_bits=12) for name in ("on.npy", "off.npy"))
    found = api.assess(on, off, sample_bits=12, penalty=0, adc_range=2000)
    assert found.figures == qrex("entropy on.npy off.npy --sample-bits 12 --penalty 0 --adc-range 2000 --json").json


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.bin", (ON * 16).astype(">i2").tobytes(), {"format": "i16be", "align": "left"}),
        ("a.csv", "".join(f"{at};{code}\n" for at, code in enumerate(ON)).encode(), {"column": 2}),
        ("a.txt", "".join(f"{code % 4096:03x}\n" for code in ON).encode(), {"radix": 16}),
        ("a.bin", (ON / 8).astype("<f4").tobytes(), {"format": "f32le", "volts_per_code": 0.125, "volts_offset": 0}),
    ],
    ids=["words", "table", "hex", "volts"],
)
def test_the_capture_options_are_keywords(tmp_path, name, content, options):
    (tmp_path / name).write_bytes(content)
    codes = api.read_capture(tmp_path / name, sample_bits=12, **options)
    assert codes.dtype.kind == "i" and np.array_equal(codes % 4096, ON % 4096)
    assert type(codes.max()) is codes.dtype.type and type(codes + 1) is np.ndarray


def test_a_long_capture_is_read_and_hashed_in_pieces(tmp_path):
    codes = quantized(noise(0, 100, 2 * 2_500_001)).astype("<i2")
    codes.tofile(path := tmp_path / "long.bin")
    options = {"sample_bits": 12, "channels": 2, "format": "i16le"}
    design = api.Design(sample_bits=12, channels=2, min_entropy=7)
    seed, sizes = api.new_seed(design), [len(piece) for piece in api.read_pieces(path, **options)]
    whole = api.read_capture(path, **options)
    assert (len(sizes) > 2, sum(sizes), whole.shape) == (True, len(codes), (len(codes) // 2, 2))
    extractor = api.Extractor(design, seed, guard=True)
    fed = b"".join(map(extractor.feed_codes, api.read_pieces(path, **options))) + extractor.finish()
    assert fed == api.extract(api.read_pieces(path, **options), design, seed) == api.extract(whole.T, design, seed)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: api.read_capture("absent.npy"), "absent.npy: No such file"),
        (lambda: api.read_capture("a.wav", colum=1), "no capture option"),
        (lambda: api.read_capture("a.wav", format="mp3"), "choose from"),
        (lambda: api.read_capture(ON), "path is needed"),
        (lambda: api.assess(ON, OFF, sample_bits=12, decimation=2), "no design option"),
        (lambda: api.assess(ON / 2, OFF, sample_bits=12), "floats"),
        (lambda: api.assess(ON, OFF, sample_bits=8), "out of range"),
        (lambda: api.assess(ON, OFF, sample_bits=12, penalty=float("nan")), "not a number"),
        (lambda: api.estimate("design.toml"), "load_design"),
        (lambda: api.extract(ON, api.Design(matrix="8x24"), "seed.bin"), "a seed is bytes"),
        (lambda: api.extract(ON, api.Design(matrix="8x24"), b"\1"), "new_seed"),
        (lambda: api.extract(ON, api.Design(matrix="8x24")), "needs --seed"),
        (lambda: api.simulate(api.Design(matrix="8x24"), backend="xsim"), "choose from"),
        (lambda: api.generate(api.Design(matrix="8x24"), "a.wav"), "not a directory"),
    ],
)
def test_bad_input_gets_its_cause(qrex, call, cause):
    Path("a.wav").write_bytes(b"RIFF")
    with pytest.raises(api.QrexError, match=cause):
        call()
    assert os.listdir() == ["a.wav"]


def test_a_warning_names_the_caller_s_line():
    with pytest.warns(api.QrexWarning, match="AXI4-Stream") as caught:
        api.estimate(api.Design.paper())
    assert caught[0].filename == __file__


def test_every_public_name_is_documented():
    page = (EXAMPLE.parents[1] / "docs/python.md").read_text(encoding="utf-8")
    assert all(pydoc.getdoc(getattr(api, name)) and f"`{name}" in page for name in api.__all__)


@pytest.mark.slow
def test_the_example_on_a_real_capture(qrex, captures):
    subprocess.run([sys.executable, "-W", "error::UserWarning", EXAMPLE, captures / "normal.bin", "4.1"], check=True)
    assert qrex(f"extract {captures / 'normal.bin'} --design core/design.toml --seed seed.bin -o out.bin").code == 0
    assert Path("random.bin").read_bytes() == Path("out.bin").read_bytes() != b""
