"""Writes the benchmark's tables and plot into docs/performance.md."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import evidence
import red_pitaya
import self_checks
import series7
import software
from hardware import CORES, ENGINES, EVERY_OPTION, INSTRUMENTS, WHOLE_INSTRUMENT
from matplotlib import rc_context
from matplotlib.figure import Figure

from qrex.devices.area import RESOURCES, Area
from qrex.devices.catalog import find_device
from qrex.plan.paper import PAPER_LUTS
from qrex.software.instructions import INSTRUCTION_SETS

_PAPER_GBPS = 300.6
_PEERS = ("randextract", "cryptomite", "gf2x")


def _table(header: str, rows: Iterable[Sequence[object]]) -> str:
    cells = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows]
    lines = [header, "---|" + "|".join(["--:"] * header.count("|")), *(" | ".join(row) for row in cells)]
    return "\n".join(f"| {line} |" for line in lines)


def _cells_per_lut(core: dict[str, Any]) -> float:
    return core["in_width"] * core["rows"] / core["luts"]


def _cores(results: dict[str, Any]) -> str:
    paper = ["the paper's estimate", 9, PAPER_LUTS, *"–––––", "2.5", _PAPER_GBPS, 892.8, *"–––"]
    rows = [
        [
            name,
            *(core[key] for key in ("lanes", "luts", "lutram_luts")),
            f"{core['bram36']:g}",
            *(core[key] for key in ("ffs", "lut_levels", "max_fanout")),
            f"**{_cells_per_lut(core):.1f}**",
            f"{core['output_gbps']:,.1f}",
            f"{core['input_gbps']:,.1f}",
            f"{core['estimated_luts'] / core['luts'] - 1:+.1%}",
            f"{core['generate_seconds']:.0f} s, {core['generate_megabytes']:.0f} MB",
            f"{core['synth_seconds']:.0f} s",
        ]
        for name, core in ((name, results[name]) for name in CORES)
    ]
    return _table(
        "Core | Lanes | LUTs | of them RAM | RAMB36 | Flip-flops | Levels | Fan-out | Cells / LUT / clock "
        "| Gb/s out | Gb/s in | `plan` error | Generate | `synth`",
        [paper, *rows],
    )


def _instruments(results: dict[str, Any]) -> str:
    rows = [
        [
            name,
            *(core[key] for key in ("luts", "lutram_luts")),
            f"{core['bram36']:g}",
            *(core[key] for key in ("ffs", "lut_levels")),
            f"**{_cells_per_lut(core):.1f}**",
            f"{core['output_gbps']:,.2f}",
            core["seed_load_clocks"],
            f"{core['estimated_luts'] / core['luts'] - 1:+.1%}",
            f"{core['generate_seconds']:.0f} s, {core['generate_megabytes']:.0f} MB",
        ]
        for name, core in ((name, results[name]) for name in INSTRUMENTS)
    ]
    return _table(
        "Core | LUTs | of them RAM | RAMB36 | Flip-flops | Levels | Cells / LUT / clock | Gb/s out "
        "| Clocks to load a seed | `plan` error | Generate",
        rows,
    )


def _fullest(results: dict[str, Any]) -> str:
    rows = [
        [gadget, *(f"{plans[engine]['lanes']} ({plans[engine]['output_gbps']:,.0f} Gb/s)" for engine in ENGINES)]
        for gadget, plans in results["fullest"].items()
    ]
    return _table(" | ".join(["Gadget and ceiling", *ENGINES]), rows)


def _whole_instruments(results: dict[str, Any]) -> str:
    subjects = {
        WHOLE_INSTRUMENT: "The same with health tests, dropping and a second clock",
        EVERY_OPTION: "That with the noise monitor, its rail test and held output too",
    }
    lines = [
        f"- {subject}: {core['luts']:,} LUTs in {core['lut_levels']} levels and {core['carry_bits']} bits of carry, "
        "synthesized."
        for subject, core in ((subject, results[name]) for name, subject in subjects.items())
    ]
    routed = results[f"{EVERY_OPTION}, routed"]
    seeds = ", ".join(f"{mhz} MHz with seed {seed}" for seed, mhz in routed["fmax_mhz_by_seed"].items())
    lines[-1] += (
        f" On the ECP5-85, speed grade {routed['speed_grade']}, it takes {routed['luts']:,} LUTs, and routes at "
        f"{seeds}."
    )
    soc = results["LiteX SoC"]
    lines.append(
        f"- [The LiteX SoC](litex.md) on the ULX3S, speed grade 6, seed 1, routed: {soc['fmax_mhz']} MHz for a clock "
        f"of {soc['clock_mhz']:g} MHz, in {soc['luts']:,} LUTs, {soc['ffs']:,} flip-flops and "
        f"{2 * soc['bram36']:g} block RAMs of 18 kbit."
    )
    return "\n".join(lines)


def _builds(results: dict[str, Any]) -> str:
    job, routed, board, top = (results[name] for name in ("main job", "lutram × 1 on ECP5-85", "ULX3S", "self-test"))
    seeds = ", ".join(f"{mhz} MHz with seed {seed}" for seed, mhz in routed["fmax_mhz_by_seed"].items())
    path, example = routed["critical_path"], results["README's example"]
    window, rails = (
        "; ".join(f"{name}: {luts}" for name, luts in part.items()) for part in results["noise monitor"].values()
    )
    return (
        f"- The README's example without `--health`: {example['luts']:,} LUTs in {example['lut_levels']} levels, with "
        f"a fan-out of {example['max_fanout']}, synthesized. `qrex build` takes {example['seconds']:.0f} s "
        f"for it, and simulates {example['blocks']} blocks with {example['backend']}.\n"
        f"{_whole_instruments(results)}\n"
        f"- One 167×496 lane as a whole core on the ECP5-85, speed grade {routed['speed_grade']}, routed: {seeds}. "
        f"The best run's critical path is {path['logic_ns']} ns of logic and {path['routing_ns']} ns of routing.\n"
        f"- The ULX3S's UART design, speed grade {board['speed_grade']}, seed 1, routed: {board['fmax_mhz']} MHz "
        f"for a clock of {board['clock_mhz']:g} MHz, in {board['luts']:,} LUTs. The bitstream takes "
        f"{board['seconds']:.0f} s.\n"
        f"- The XC7K480T's self-test, synthesized: {top['luts']:,} LUTs and {top['ffs']:,} flip-flops.\n"
        f"- `qrex build` of the paper's design takes {job['seconds']:.0f} s and {job['megabytes']:.0f} MB, and its "
        f"core sustains {job['bits_per_clock']:,.0f} bits a clock, simulated.\n"
        "- The noise monitor's LUTs for a channel, synthesized, by device and samples a clock: "
        f"{window}. The rail test adds: {rails}.\n"
        f"- `qrex plan` takes {max(results[name]['plan_seconds'] for name in CORES | INSTRUMENTS):.1f} s at most for "
        "the cores above."
    )


def _software(results: dict[str, Any]) -> str:
    limits, soak = results["software limits"], results["software soak"]
    kernels, rows = limits["products_a_second"], []
    for name in software.RACES:
        race = results[f"software {name}"]
        runs = [race["kernels"][kernel] for kernel in kernels]
        rows.append(
            [
                name,
                *(f"**{run['gbps']:.3g}** ({run['share']:.0%})" for run in runs),
                f"{race['numpy_gbps']:.2g}",
                *(f"{race['peers'][peer]:.2g}" if peer in race["peers"] else "–" for peer in _PEERS),
                f"{runs[0]['short_megabytes']:.0f}, {runs[0]['megabytes']:.0f}",
            ]
        )
    header = " | ".join(("Gb/s", *(f"`{name}`" for name in (*kernels, "numpy")), *_PEERS, "Peak MB"))
    lacking = " and ".join(f"`{name}`" for name in INSTRUCTION_SETS if name not in kernels)
    live = next(iter(results["software The live job, from a file"]["kernels"].values()))["gbps"]
    products = " and ".join(f"{rate / 1e9:.1f} billion with `{name}`" for name, rate in kernels.items())
    fast, slow = limits["longest, auto"], limits["longest, numpy"]
    return (
        f"{_table(header, rows)}\n\n"
        f"- This machine cannot run {lacking}, so **those have not been measured**.\n"
        f"- The live job from a file so keeps up with a digitizer of {live / 14:.2f} GS/s.\n"
        f"- The multiplier's limit, in products a second, is {products}.\n"
        f"- Soak: the live job took {soak['gigabytes']:.1f} GB from a pipe, with a peak of "
        f"{soak['early_megabytes']:.0f} MB after 0.8 GB and of {soak['megabytes']:.0f} MB at the end. "
        f"Its simulated laser then died at a random sample, and the output ended {soak['margin']:,} samples "
        "before that one.\n"
        f"- Loading, compiling and checking the kernel adds {limits['start_up_seconds']:.2f} s to start-up.\n"
        f"- One block of 2^26 bits takes {fast['seconds']:.1f} s and {fast['megabytes']:,.0f} MB; with NumPy, "
        f"{slow['seconds']:.1f} s and {slow['megabytes']:,.0f} MB."
    )


def _tables(results: dict[str, Any]) -> str:
    rows = [[name, f"{rates['qrex']:.0f}", f"{rates['loadtxt']:.0f}"] for name, rates in results["tables"].items()]
    return _table("CSV | qrex, MB/s | `numpy.loadtxt`, MB/s", rows)


def _plot(results: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    rates, growth = figure.subplots(1, 2, width_ratios=(3, 2))
    points = {"the paper's estimate": (PAPER_LUTS, _PAPER_GBPS)}
    for name in CORES:
        if (
            results[name]["lanes"] > 1
            and "modified" not in name
            and " on " not in name
            and "AMD" not in name
            and "× 8" not in name
        ):
            points[name] = (results[name]["luts"], results[name]["output_gbps"])
    for index, (name, (luts, gbps)) in enumerate(points.items()):
        rates.plot(luts / 1000, gbps, "o" if index else "x", color="#1f6592" if index else "#b4551d")
        below = index == 0 or "default" in name
        rates.annotate(name, (luts / 1000, gbps), (0, -14 if below else 7), textcoords="offset points", ha="center")
    rates.axvline(298.6, color="0.6", linestyle=":")
    rates.set(
        xlabel="thousand LUTs (dotted: the XC7K480T)",
        ylabel="Gb/s out at 200 MHz",
        xlim=(0, 340),
        ylim=(0, 1.1 * max(gbps for _, gbps in points.values())),
    )

    series = {
        "more lanes": ("lutram × 1", "lutram × 9 (default)", "auto × 30"),
        "a larger matrix": ("lutram × 1", "lutram × 1, 3 × the cells", "lutram × 1, 10 × the cells"),
    }
    one = results["lutram × 1"]
    for (label, names), style in zip(series.items(), ("o-", "s--"), strict=True):
        cores = [results[name] for name in names]
        cells = [core["in_width"] * core["rows"] / 82_832 for core in cores]
        measures = {"luts": "LUTs", "generate_seconds": "time", "generate_megabytes": "memory"}
        for colour, (key, measure) in enumerate(measures.items()):
            growth.loglog(
                cells, [core[key] / one[key] for core in cores], style, c=f"C{colour}", label=f"{measure}, {label}"
            )
    growth.set(xlabel="matrix cells a clock, in the paper's lanes", ylabel="relative to one lane")
    growth.legend(frameon=False, fontsize=8)
    figure.savefig(path, metadata={"Date": None})


def _rewrite(docs: Path, sections: dict[str, str]) -> None:
    page = docs / "performance.md"
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        before, _, after = re.split(rf"(?s)(?<=<!-- {name} -->\n)(.*?)(?=<!-- end -->)", text, maxsplit=1)
        text = f"{before}{content}\n{after}"
    page.write_text(text, encoding="utf-8")


def write_hardware(results: dict[str, Any], docs: Path) -> None:
    _rewrite(docs, {part.__name__.strip("_"): part(results) for part in (_instruments, _cores, _fullest, _builds)})
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "qrex", "font.size": 9}):
        _plot(results, docs / "performance.svg")


def write_series7(results: dict[str, Any], docs: Path) -> None:
    rows = [
        [
            name.removeprefix(series7.PREFIX),
            core["luts"],
            core["ffs"],
            f"{series7.median_of('slices', core):,.0f}",
            f"**{series7.median_of('fmax_mhz', core):.0f}**",
            ", ".join(f"{mhz:.1f}" if mhz else "no route" for mhz in core["fmax_mhz_by_seed"].values()),
        ]
        for name, core in results.items()
        if name != series7.RELEASED
    ]
    _rewrite(docs, {"series7": _table("On the XC7Z010 | LUTs | Flip-flops | Slices | MHz | MHz by seed", rows)})


def write_self_checks(results: dict[str, Any], docs: Path) -> None:
    costs = [
        [
            f"{name} with `{options}`" if options else name,
            core["luts"],
            core["ffs"],
            f"{core['bram36']:g}",
            core["lut_levels"],
        ]
        for name in self_checks.COSTS
        for options, core in results[self_checks.PREFIX + name].items()
    ]
    faults = [
        [
            f"{name}, {core['matrix'].replace('x', '×')}",
            *(
                "{caught} of {harmful} ({planted})".format_map(counts)
                for counts in results[self_checks.PREFIX + name].values()
            ),
        ]
        for name, core in self_checks.CORES.items()
    ]
    header = "Core | Stuck LUTs in the multiplier | Flipped bits in its RAM | Stuck LUTs elsewhere"
    sections = {
        "self-checks": _table("Core | LUTs | Flip-flops | RAMB36 | Levels", costs),
        "faults": _table(header, faults),
    }
    _rewrite(docs, sections)


def write_red_pitaya(results: dict[str, Any], docs: Path) -> None:
    def row(name: str, board: dict[str, Any]) -> list[object]:
        shares = find_device(board["device"]).shares(Area(**{key: board[key] for key in RESOURCES}))
        clocks = ", ".join(str(mhz or "no route") for mhz in board["routed"]["fmax_mhz_by_seed"].values())
        areas = (f"{board[key]:,g} ({shares[key]:.0%})" for key in ("luts", "lutram_luts", "ffs", "bram36"))
        matrix = "{rows}×{columns}".format_map(board)
        return [name, matrix, f"{board['source_output_gbps']:.2f}", *areas, board["lut_levels"], clocks]

    boards = [row(name, results[red_pitaya.PREFIX + name]) for name in red_pitaya.SOURCES]
    without, whole = results[red_pitaya.WRITER].values()
    luts, ffs = (whole[key] - without[key] for key in ("luts", "ffs"))
    header = "Source | Block | Gb/s out, estimated | LUTs | LUT RAM | Flip-flops | RAMB36 | Levels | MHz, routed"
    cost = f"With its registers and a 64-bit bus, the memory writer adds {luts} LUTs and {ffs} flip-flops, synthesized."
    _rewrite(docs, {"red-pitaya": f"{_table(header, boards)}\n\n{cost}"})


def write_software(results: dict[str, Any], docs: Path) -> None:
    _rewrite(docs, {"software": _software(results)})


def write_tables(results: dict[str, Any], docs: Path) -> None:
    _rewrite(docs, {"tables": _tables(results)})


def write_evidence(results: dict[str, Any], docs: Path) -> None:
    runs = zip(evidence.MEGABYTES, results["evidence"].values(), strict=True)
    rows = [[size, f"{run['seconds']:.1f}", f"{run['megabytes']:.0f}"] for size, run in runs]
    _rewrite(docs, {"evidence": _table("Capture, MB | Seconds | Peak MB", rows)})
