"""The targets that the benchmark holds qrex to."""

from functools import partial
from typing import Any

import growth
import red_pitaya
import self_checks
import series7
from hardware import CORES, EVERY_OPTION, INSTRUMENTS, WHOLE_INSTRUMENT
from software import RACES

from qrex.plan.paper import SYNTHESIZED_LUTS

#: The clock at which the manual states all rates.
_ASSUMED_MHZ = 200

Limits = dict[str, tuple[float, float]]


def _missed(at_most: Limits, at_least: Limits) -> list[str]:
    return [
        *(f"{name}: {value:,.6g}, above {limit:,.6g}" for name, (value, limit) in at_most.items() if value > limit),
        *(f"{name}: {value:,.6g}, below {limit:,.6g}" for name, (value, limit) in at_least.items() if value < limit),
    ]


def missed_in_hardware(results: dict[str, Any]) -> list[str]:
    default, thirty, job = results["lutram × 9 (default)"], results["auto × 30"], results["main job"]
    at_most = {
        "the default core's LUTs": (default["luts"], 50_000),
        "the default core's LUT RAM": (default["lutram_luts"], 27_150),
        "the default core's flip-flops": (default["ffs"], 298_600),
        "the default core's block RAM": (default["bram36"], 0),
        "30 lanes' LUT RAM": (thirty["lutram_luts"], 0.9 * 108_600),
        "30 lanes' block RAM": (thirty["bram36"], 0.9 * 955),
        "seconds to synthesize 30 lanes": (thirty["synth_seconds"], 600),
        "the noise monitor's LUTs a channel": (max(results["noise monitor"]["window"].values()), 400),
        "the rail test's LUTs a channel": (max(results["noise monitor"]["rails"].values()), 150),
        "seconds of the main job": (job["seconds"], 360),
        "megabytes of the main job": (job["megabytes"], 4_000),
        "seconds to the ULX3S bitstream": (results["ULX3S"]["seconds"], 600),
        "the self-test's LUTs": (results["self-test"]["luts"], 298_600),
        "seconds to build the README's example": (results["README's example"]["seconds"], 300),
    }
    for name, luts in growth.released_luts().items():
        if name in results:
            at_most[f"LUTs of {name}, against {growth.RELEASE}"] = (results[name]["luts"], 1.03 * luts)
    for name, luts in SYNTHESIZED_LUTS.items():
        at_most[f"error of the LUTs of {name} in qrex/plan/paper.py"] = (abs(results[name]["luts"] - luts), 0)
    for name in ("README's example", WHOLE_INSTRUMENT, EVERY_OPTION):
        at_most[f"LUT levels of the {name}"] = (results[name]["lut_levels"], 3)
        at_most[f"bits of carry of the {name}"] = (results[name]["carry_bits"], 16)
    for name in INSTRUMENTS:
        at_most[f"block RAM of {name}"] = (results[name]["bram36"], 4 + results[name]["luts"] // 300)
    for name, seconds in results["planning"].items():
        at_most[f"seconds to plan the {name}"] = (seconds, 1)
    for name in CORES | INSTRUMENTS:
        core = results[name]
        at_most[f"LUT levels of {name}"] = (core["lut_levels"], 2)
        at_most[f"error of plan for {name}"] = (abs(core["estimated_luts"] / core["luts"] - 1), 0.05)
        at_most[f"seconds to plan {name}"] = (core["plan_seconds"], 1)
        at_most[f"seconds to generate {name}"] = (core["generate_seconds"], 60)
        at_most[f"megabytes to generate {name}"] = (core["generate_megabytes"], 2_000)
    at_least = {
        "bits a clock of the default core": (job["bits_per_clock"], 1_503),
        "MHz on the ECP5-85": (results["lutram × 1 on ECP5-85"]["fmax_mhz"], _ASSUMED_MHZ),
        "MHz on the ULX3S": (results["ULX3S"]["fmax_mhz"], 100),
        "the self-test's LUTs, against the bare core's": (results["self-test"]["luts"], default["luts"]),
        f"median MHz of the {EVERY_OPTION}": (
            series7.median_of("fmax_mhz", results[f"{EVERY_OPTION}, routed"]),
            220,
        ),
        "MHz of the LiteX SoC": (results["LiteX SoC"]["fmax_mhz"], results["LiteX SoC"]["clock_mhz"]),
        "blocks simulated for the README's example": (results["README's example"]["blocks"], 16),
    }
    return _missed(at_most, at_least)


def missed_on_the_7_series(results: dict[str, Any]) -> list[str]:
    """A clock depends on the database's delays, so each is set against another that was routed with the same."""
    core, watched, released = (results[name] for name in (series7.INSTRUMENT, series7.WATCHED, series7.RELEASED))
    mhz, slices = (partial(series7.median_of, key) for key in ("fmax_mhz", "slices"))
    at_most = {f"slices of the instrument core, against {growth.RELEASE}": (slices(core), slices(released))}
    at_least = {
        f"MHz of the instrument core, against {growth.RELEASE}": (mhz(core), 1.2 * mhz(released)),
        "MHz with the noise monitor and held output, against the instrument core": (mhz(watched), 0.95 * mhz(core)),
        "seeds with which the paper's lane routes": (
            sum(map(bool, results[series7.LANE]["fmax_mhz_by_seed"].values())),
            1,
        ),
    }
    return _missed(at_most, at_least)


def missed_in_self_checks(results: dict[str, Any]) -> list[str]:
    """Nine lanes need registers for the test, which count towards its LUTs. They have three levels of their own."""
    instrument, lanes = (results[self_checks.PREFIX + name] for name in self_checks.COSTS)
    at_most = {"the known answer's LUTs on nine lanes": (lanes["--known-answer"]["luts"], 1.06 * lanes[""]["luts"])}
    at_most["its levels there"] = (lanes["--known-answer"]["lut_levels"], lanes["--control"]["lut_levels"])
    for options, luts in {"--known-answer": 300, "--tap 4096": 150, "--known-answer --tap 4096": 450}.items():
        at_most[f"LUTs of {options}"] = (instrument[options]["luts"] - instrument[""]["luts"], luts)
        at_most[f"levels with {options}"] = (instrument[options]["lut_levels"], instrument[""]["lut_levels"])
    at_least = {}
    for name in self_checks.CORES:
        kinds = [counts for kind, counts in results[self_checks.PREFIX + name].items() if kind != "elsewhere"]
        caught, harmful = (sum(counts[key] for counts in kinds) for key in ("caught", "harmful"))
        at_least[f"share of the faults in a {name} that are caught"] = (caught / harmful, 0.99)
    return _missed(at_most, at_least)


def missed_on_the_red_pitaya(results: dict[str, Any]) -> list[str]:
    writer = results[red_pitaya.WRITER]
    at_most = {
        "the memory writer's LUTs": (writer["with"]["luts"] - writer["without"]["luts"], 399),
        "levels with it": (writer["with"]["lut_levels"], writer["without"]["lut_levels"]),
    }
    at_least: Limits = {}
    for name in red_pitaya.SOURCES:
        board = results[red_pitaya.PREFIX + name]
        at_most[f"guidelines exceeded with {name}"] = (len(board["guidelines_exceeded"]), 0)
        # A router's clock is the slower of the two, so this holds the ADC's to the core's too.
        at_least[f"median MHz with {name}"] = (series7.median_of("fmax_mhz", board["routed"]), board["clock_mhz"])
    return _missed(at_most, at_least)


def missed_in_software(results: dict[str, Any]) -> list[str]:
    results = {name.removeprefix("software "): figures for name, figures in results.items()}
    limits, soak = results["limits"], results["soak"]
    at_most = {
        "seconds that the native kernel adds to start-up": (limits["start_up_seconds"], 0.5),
        "megabytes for a block of 2^26 bits": (limits["longest, auto"]["megabytes"], 1_000),
        "seconds for a block of 2^26 bits": (limits["longest, auto"]["seconds"], limits["longest, numpy"]["seconds"]),
        "megabytes at the end of the soak": (soak["megabytes"], min(200, 1.1 * soak["early_megabytes"])),
    }
    # The widest kernel comes first.
    fastest = {name: next(iter(results[name]["kernels"].values()))["gbps"] for name in RACES}
    at_least = {
        "Gb/s at 167×496": (fastest["167×496, guard on"], 1.5),
        "samples between the soak's last output and its laser's death": (soak["margin"], 0),
    }
    for name, race in RACES.items():
        for kernel, run in results[name]["kernels"].items():
            if race.target:
                at_least[f"{name}, {kernel}, against {growth.RELEASE}"] = (run["gain"], race.target)
            if race.megabytes >= 1000:
                at_most[f"megabytes of {name}, {kernel}"] = (run["megabytes"], min(200, 1.1 * run["short_megabytes"]))
    for name, gain in zip(list(RACES)[2:], (6, 12, 25, 5, 20), strict=True):
        at_least[f"{name} against the NumPy kernel"] = (fastest[name] / results[name]["numpy_gbps"], gain)
    for name, gain in {"167×496, guard on": 500, "Algorithm 2": 1, "500,000×1,000,000": 1}.items():
        at_least[f"{name} against randextract"] = (fastest[name] / results[name]["peers"]["randextract"], gain)
    return _missed(at_most, at_least)


def missed_in_tables(results: dict[str, Any]) -> list[str]:
    rates = results["tables"].items()
    return _missed({}, {f"MB/s of a CSV with {name}": (rate["qrex"], rate["loadtxt"] / 2) for name, rate in rates})


def missed_in_evidence(results: dict[str, Any]) -> list[str]:
    short, long = results["evidence"].values()
    at_most = {
        "seconds for the evidence of 100 MB": (short["seconds"], 30),
        "its megabytes": (short["megabytes"], 500),
        "megabytes for ten times as much": (long["megabytes"], 1.1 * short["megabytes"]),
    }
    return _missed(at_most, {})
