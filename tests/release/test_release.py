"""Today's code against what each release wrote. The seeds in these folders are public test data."""

import hashlib
import json
import re
from pathlib import Path

import pytest
from amaranth.back import rtlil
from record import COMMANDS, SEED_FILES, capture, choice_of, keys_of, ports_in, run_program

import qrex as api

#: Releases 0.1, 0.2 and 0.3, by their commits.
RELEASES = [Path(__file__).parent / commit for commit in ("62cde7a", "cfeabc3", "23de4fa")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
DESIGNS = {
    f"{release.name}-{path.parent.name}": path.parent
    for release in RELEASES
    for path in sorted(release.glob("*/facts.json"))
}
each_design = pytest.mark.parametrize("folder", DESIGNS.values(), ids=list(DESIGNS))
#: These describe the hardware inside, which may improve. Their keys stay.
FREE_TO_CHANGE = {
    *("latency", "seed_load_clocks", "engine", "datapath", "sim_files", "input_gbps", "output_gbps"),
    *("sha256", "warnings"),
}
#: The blocks that releases from 0.2 on pick for drawn instruments, with the areas that they pick them by.
BLOCKS = [
    json.loads(line)
    for path in sorted(Path(__file__).parent.glob("*/blocks.jsonl"))
    for line in path.read_text().splitlines()
]


def stored(path):
    return json.loads(path.read_text())


@each_design
@pytest.mark.parametrize("seed", SEED_FILES)
def test_the_same_flags_and_seed_give_the_same_bits(qrex, folder, seed):
    facts = stored(folder / "facts.json")
    Path("raw.bin").write_bytes(capture())
    figures = qrex(
        f"extract raw.bin --format packed {facts['options']} --seed '{folder / seed}' -o out.bin --json"
    ).json
    assert hashlib.sha256(Path("out.bin").read_bytes()).hexdigest() == facts["output_sha256"][seed]
    assert facts["extract"].items() <= figures.items()


@each_design
def test_a_stored_design_gives_the_same_bits_through_the_api(folder):
    extractor = api.Extractor(api.load_design(folder / "design.toml"), (folder / "seed.bin").read_bytes())
    assert extractor.feed(capture()) + extractor.finish() == (folder / "output.bin").read_bytes() != b""
    counts = stored(folder / "facts.json")["extract"]
    assert {name: getattr(extractor, name) for name in counts} == counts


@pytest.mark.slow
@each_design
def test_a_stored_design_keeps_its_manifest_files_ports_and_registers(qrex, folder):
    facts, then = stored(folder / "facts.json"), stored(folder / "manifest.json")
    now = qrex(f"generate --design '{folder / 'design.toml'}' -o core --json").json
    assert keys_of(then) <= keys_of(now)
    # In 0.2, a decimating design shared its fingerprint with others that give other bits.
    corrected = {"fingerprint"} if then.get("decimate", 1) > 1 and folder.parent.name == "cfeabc3" else set()
    for key in then.keys() - FREE_TO_CHANGE - corrected:
        assert then[key].items() <= now[key].items() if isinstance(then[key], dict) else then[key] == now[key], key
    assert set(facts["files"]) <= {path.name for path in Path("core").iterdir()}
    assert api.load_design("core/design.toml") == api.load_design(folder / "design.toml")
    # A new port goes last, so that an instance that connects by position still works.
    assert ports_in(Path(f"core/{now['top']}.v").read_text())[: len(facts["ports"])] == facts["ports"] != []
    for header in folder.glob("*.h"):
        old, new = (set(re.findall("#define .*", path.read_text())) for path in (header, Path("core", header.name)))
        assert old <= new


def is_repeated(folder):
    """Whether an earlier release recorded the same design."""
    return any((release / folder.name).exists() for release in RELEASES[: RELEASES.index(folder.parent)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder",
    [
        pytest.param(path, id=name, marks=pytest.mark.full if is_repeated(path) else ())
        for name, path in DESIGNS.items()
    ],
)
def test_the_hardware_gives_the_stored_bits(qrex, folder):
    Path("raw.bin").write_bytes(capture())
    inputs = f"raw.bin --format packed --design '{folder / 'design.toml'}' --seed '{folder / 'seed.bin'}'"
    figures = qrex(f"sim {inputs} -o out.bin --json").json
    assert set(stored(folder / "facts.json")["keys"]["sim"].split()) <= keys_of(figures)
    output, expected = Path("out.bin").read_bytes(), (folder / "output.bin").read_bytes()
    # The last bits of a spent seed can be short of an output word.
    assert expected.startswith(output)
    assert len(output) >= len(expected) - 4


@each_design
@pytest.mark.parametrize(("command", "more"), [("plan", ""), ("seed", "-o new.bin")])
def test_json_keys_of_a_design_stay(qrex, folder, command, more):
    facts = stored(folder / "facts.json")
    # The keys within `splits` name the engine, which auto is free to choose.
    then = {key for key in facts["keys"][command].split() if not key.startswith("splits.")}
    assert then <= keys_of(qrex(f"{command} {facts['options']} {more} --json").json)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_json_keys_of_the_other_commands_stay(qrex, command):
    now = keys_of(qrex(f"{COMMANDS[command]} --json").json)
    for release in RELEASES:
        assert set(stored(release / "commands.json")["keys"][command].split()) <= now, release.name


@each_release
def test_every_flag_is_still_taken(qrex, release, capsys):
    for command, flags in stored(release / "commands.json")["flags"].items():
        with pytest.raises(SystemExit):
            qrex(f"{command} --help-all")
        assert set(flags.split()) <= set(re.findall(r"--?[a-z][a-z-]*", capsys.readouterr().out))


@pytest.mark.slow
@each_release
def test_an_instrument_keeps_its_block(qrex, release):
    """Release 0.1 cut some blocks shorter for lack of area than 0.2 does, whose choice stands."""
    for options, block in stored(release / "commands.json")["blocks"].items():
        now = qrex(f"plan {options} --json").json
        kept = block["rows"] * now["sample_bits"] / block["columns"] / now["min_entropy"]
        if release.name != "62cde7a" or kept >= (0.95 if "--keep 95" in options else 0.9):
            assert block.items() <= now.items(), options
        assert now["in_width"] == block["in_width"] and now["columns"] >= block["columns"], options


@pytest.mark.slow
@pytest.mark.parametrize(
    "start", [pytest.param(start, marks=pytest.mark.full if start % 240 else ()) for start in range(0, len(BLOCKS), 20)]
)
def test_blocks_are_chosen_by_the_frozen_areas(start):
    """A change in qrex/plan/released.py would move a block for some options, even if it moves none of these."""
    for case in BLOCKS[start : start + 20]:
        assert choice_of(case["options"]) == case["choice"], case["options"]


@pytest.mark.parametrize(
    "program", sorted(Path(__file__).parent.glob("*/programs/*.py")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_released_program_prints_what_it_did(program, tmp_path):
    assert run_program(program, tmp_path) == program.with_suffix(".txt").read_text() != ""


def test_the_public_names_import_as_before():
    from qrex import Core, Design, Extractor, QrexError, fit, load_design  # noqa: F401
    from qrex.boards.ypcb import YPCB003381P1Platform
    from qrex.model.homodyne import SimulatedHomodyne

    assert YPCB003381P1Platform().device == "xc7k480t"
    assert len(SimulatedHomodyne(sample_bits=12).capture(5, laser=False, seed=1)) == 5
    core = Core(Design.paper(in_width=16, health=True, overflow="drop", input_clock_mhz=100, packet_words=2))
    ports = (
        "seed raw out admitted seeded exhausted alarm started dropped dropped_blocks overrun last clear_alarm raw_clk"
    )
    assert set(ports.split()) <= set(core.signature.members)
    assert core.latency > 0
    assert "raw__payload" in rtlil.convert(core)


def test_the_uart_protocol_is_qrx1():
    from qrex.boards import protocol

    assert protocol.identity(api.Design.paper(), 9).hex() == "51525831bd82fccf0900"
    assert (protocol.IDENTIFY + protocol.SEED + protocol.DATA, protocol.BAUD) == (b"ISD", 1_000_000)
    assert (protocol.CHECKSUMS.format, protocol.CHUNK_BEATS) == ("<HH", 8)
