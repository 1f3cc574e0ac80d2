"""Records what a release writes, for test_release.py to hold later code to.

Put some programs that use its API into FOLDER/programs. Then run this once, with the release installed, from outside
any checkout: python record.py FOLDER
"""

import hashlib
import json
import random
import re
import subprocess
import sys
from pathlib import Path

_CLAIM = "--sample-bits 8 --min-entropy 6 --samples 2^20 --epsilon 2^-8"
_GROWING = "--sample-bits 4 --min-entropy 3 --epsilon 2^-4 --extractor neq --max-block-samples 70"
#: Both algorithms and gadgets, each datapath, and every optional port.
DESIGNS = {
    "lanes": f"{_CLAIM} --lanes 2 --engine lutram --packet-words 4",
    "every-port": f"{_CLAIM} --in-width 32 --out-width 16 --health --overflow drop --input-clock-mhz 125 --control "
    "--packet-words 3 --name lab_core",
    "instrument": "--sample-bits 14 --min-entropy 8 --sample-rate 125M --channels 2 --lifetime 1s --epsilon 2^-4 "
    "--keep 25 --gadget modified --out-width 32 --device xc7z010",
    "built-in-seed": "--matrix 24x67 --lanes 1 --engine fixed --device ecp5-25",
    "growing": f"{_GROWING} --in-width 8 --out-width 8",
    "growing-tight": f"{_GROWING} --sizing tight --gadget modified --growth 2 --smoothing 2^-20 --health --in-width 8",
    "ring-for-dma": "--sample-bits 14 --min-entropy 8 --sample-rate 125M --lifetime 1s --epsilon 2^-4 --keep 50 "
    "--dma --slot-align left --engine ring --device xczu28dr",
    "watched": f"{_CLAIM} --in-width 16 --out-width 8 --health --noise-power 1200:4400 --noise-samples 128 "
    "--seed-deficit 2 --device generic --blank-output",
    "decimated": f"{_CLAIM} --channels 2 --decimate 3 --in-width 32 --out-width 8 --ceiling amd "
    "--device xc7s25csga225-1 --family xc7 --capacity 14600,5000,29200,45",
}
#: Blocks that qrex picks by their area, some of them short of --keep for lack of it.
INSTRUMENTS = [
    f"--sample-bits {bits} --min-entropy {entropy} --sample-rate {rate} --lifetime 10y --device {device} {more}".strip()
    for bits, entropy, rate in ((14, 8, "125M"), (12, 7, "1G"), (8, 5, "2.5G"))
    for device, more in (("xc7z010", ""), ("xc7z020", "--health --control"), ("ecp5-85", ""), ("xc7k325t", "--keep 95"))
]
SEED_FILES = ("seed.bin", "seed.hex", "seed.bits")
#: A run of each command whose keys no design's folder holds.
COMMANDS = {
    "entropy": "entropy --variances 4.05e7 3.22e7 2.55e7",
    "synth": "synth --matrix 5x11 --lanes 1",
    "build": "build --matrix 5x11 --lanes 1 -o built",
    "bitstream": "bitstream --board kc705 --matrix 5x11 -o board",
}
COMMAND_NAMES = ("plan", "seed", "extract", "generate", "sim", "hil", "convert", *COMMANDS)


def capture():
    return hashlib.shake_128(b"release fixtures").digest(1400)


def ports_in(verilog):
    """The top module's ports in order, each as its direction, range and name."""
    header = verilog[verilog.index("\nmodule ") :].partition(");")[0]
    return [" ".join(port.split()) for port in re.findall(r"^ +((?:input|output) +wire .*?),?$", header, re.MULTILINE)]


def keys_of(figures, prefix=""):
    """The path of every key, through nested objects and lists of them."""
    if isinstance(figures, list):
        return {key for item in figures for key in keys_of(item, prefix)}
    if not isinstance(figures, dict):
        return set()
    return {key for name, value in figures.items() for key in (prefix + name, *keys_of(value, f"{prefix}{name}."))}


def instrument(label):
    """Options under which area often decides the block. They vary in all that a core's area depends on."""
    pick = random.Random(label).choice
    bits, extras = pick((8, 10, 12, 14, 16)), {}
    for name, values in {
        "channels": (2, 4),
        "decimate": (2, 3),
        "keep": (70, 95, 98),
        "gadget": ("modified",),
        "engine": ("array", "ring", "lutram"),
        "out_width": (32, 64),
        "dma": (True,),
        "health": (True,),
        "control": (True,),
        "overflow": ("drop",),
        "input_clock_mhz": (100, 125),
        "clock_mhz": (125, 250),
        "ceiling": (30, 60, "amd"),
    }.items():
        extras |= pick(({name: pick(values)}, {}, {}, {}))
    devices = "xc7z010 xc7z020 xc7a35t xc7a100t xc7k160t xc7k480t xcku040 xczu28dr ecp5-25 ecp5-85 generic"
    return {
        "sample_bits": bits,
        "min_entropy": str(round(bits * pick((0.25, 0.45, 0.6, 0.75)), 2)),
        "sample_rate": pick(("125M", "500M", "1G", "2.5G", "4G", "10G")),
        "lifetime": pick(("1d", "10y")),
        "device": pick(devices.split()),
        **extras,
    }


def choice_of(options):
    """The block that is picked, and the area of each that could have been; or `None` if the options are refused."""
    import qrex
    from qrex.plan.datapaths import catalog
    from qrex.plan.instrument import block_choices

    try:
        design = qrex.fit(qrex.Design(**options))
    except qrex.QrexError:
        return None
    area_of = getattr(catalog, "block_area", lambda choice: catalog.architecture_of(choice).basic_area)
    areas = map(area_of, block_choices(design))
    return {
        "block": [design.rows, design.columns, design.in_width, design.out_width],
        "areas": [" ".join(f"{amount:.0f}" for amount in vars(area).values()) for area in areas],
    }


def run_program(path, folder):
    return subprocess.run([sys.executable, path], cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def _qrex(line):
    command = [sys.executable, "-m", "qrex.cli", *line.split()]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def _figures(line):
    return json.loads(_qrex(f"{line} --json"))


def _store(path, content):
    path.write_text(json.dumps(content, indent=1) + "\n")


def _record_design(folder, options):
    folder.mkdir(parents=True)
    outputs = {}
    for name in SEED_FILES:
        seeded = _figures(f"seed {options} -o {folder / name}")
        extracted = _figures(f"extract raw.bin --format packed {options} --seed {folder / name} -o out.bin")
        outputs[name] = hashlib.sha256(Path("out.bin").read_bytes()).hexdigest()
        if name == "seed.bin":
            (folder / "output.bin").write_bytes(Path("out.bin").read_bytes())
    built_in = f"--seed {folder / 'seed.bin'}" if "fixed" in options else ""
    top = _figures(f"generate {options} {built_in} -o {folder.name}")["top"]
    for name in ("design.toml", "manifest.json", *[f"{top}.h"] * ("--control" in options)):
        (folder / name).write_bytes(Path(folder.name, name).read_bytes())
    simulated = _figures(f"sim {options} --seed {folder / 'seed.bin'}")
    keys = {"plan": _figures(f"plan {options}"), "seed": seeded, "sim": simulated}
    facts = {
        "options": options,
        "files": sorted(path.name for path in Path(folder.name).iterdir()),
        "ports": ports_in(Path(folder.name, f"{top}.v").read_text()),
        "extract": {key: value for key, value in extracted.items() if key not in ("kernel", "warnings")},
        "output_sha256": outputs,
        "keys": {command: " ".join(sorted(keys_of(figures))) for command, figures in keys.items()},
    }
    _store(folder / "facts.json", facts)


def _block_of(options):
    plan = _figures(f"plan {options}")
    return {key: plan[key] for key in ("rows", "columns", "in_width")}


if __name__ == "__main__":
    release = Path(sys.argv[1])
    Path("raw.bin").write_bytes(capture())
    for name, options in DESIGNS.items():
        _record_design(release / name, options)
    help_flag = "--help-all" if "--help-all" in _qrex("plan --help") else "--help"
    flags = {
        name: set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", _qrex(f"{name} {help_flag}"))) for name in COMMAND_NAMES
    }
    commands = {
        "flags": {name: " ".join(sorted(found)) for name, found in flags.items()},
        "keys": {name: " ".join(sorted(keys_of(_figures(line)))) for name, line in COMMANDS.items()},
        "blocks": {options: _block_of(options) for options in INSTRUMENTS},
    }
    _store(release / "commands.json", commands)
    drawn = (instrument(f"{release.name} {number}") for number in range(240))
    choices = ({"options": options, "choice": choice_of(options)} for options in drawn)
    (release / "blocks.jsonl").write_text("".join(json.dumps(choice) + "\n" for choice in choices))
    for program in release.glob("programs/*.py"):
        program.with_suffix(".txt").write_text(run_program(program, "."))
