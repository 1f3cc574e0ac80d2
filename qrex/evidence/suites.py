"""Runs the field's own statistical tools, each if it is installed, and reads what they print."""

import re
import shutil
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from math import sqrt
from pathlib import Path
from typing import Any

from scipy import special

from qrex.evidence.samples import NIST_SAMPLES
from qrex.messages import notice, step
from qrex.toolchain import processes

#: A result is flagged if uniform bits would give one like it with less than this chance. It is dieharder's own limit.
FLAG_CHANCE = 1e-6
#: The files that the tools read, in the folder in which they run.
OUTPUT, RAW, RESTARTS = "output.bin", "raw.bin", "restart.bin"
_MEGABYTE = 10**6
#: dieharder calls a p-value weak within half of this share from 0 or 1.
_WEAK_SHARE = 0.01
#: Uniform bits fail about 8 of FIPS 140-2's blocks in 10,000.
_FIPS_FAILURES, _FIPS_BYTES = 0.001, 2504
#: Each test of dieharder that it rates as good: its arguments, and the megabytes that it reads, measured with 3.31.1.
#: Left out are most sizes of the RGB tests, the first fill-tree test, and dab_monobit2.
_DIEHARDER = {
    "diehard_3dsphere": ("12", 4.8),
    "diehard_2dsphere": ("11", 6.4),
    "diehard_parking_lot": ("10", 9.6),
    "diehard_birthdays": ("0", 15.4),
    "diehard_count_1s_str": ("8", 25.7),
    "sts_monobit": ("100", 40),
    "sts_runs": ("101", 40),
    "sts_serial": ("102", 40),
    "diehard_runs": ("15", 40),
    "rgb_kstest_test": ("204", 40),
    "dab_dct": ("206", 51.2),
    "rgb_bitdist 1": ("200 -n 1", 80.1),
    "rgb_minimum_distance 2": ("201 -n 2", 80),
    "diehard_bitstream": ("4", 104.9),
    "dab_filltree2": ("208", 118),
    "rgb_permutations 3": ("202 -n 3", 120),
    "rgb_bitdist 2": ("200 -n 2", 160.1),
    "diehard_rank_6x8": ("3", 240),
    "rgb_lagged_sum 0": ("203 -n 0", 400),
    "diehard_operm5": ("1", 400.1),
    "diehard_rank_32x32": ("2", 512),
    "diehard_count_1s_byt": ("9", 512),
    "diehard_craps": ("16", 542),
    "dab_bytedistrib": ("205", 614.4),
    "diehard_squeeze": ("13", 925),
    "marsaglia_tsang_gcd": ("17", 8000),
}
_NUMBER = r"(-?\d+(?:\.\d+)?)"


class _Unusable(Exception):
    """A tool failed, hung or printed something unknown."""


@dataclass
class Suite:
    """One tool's run. Its `status` is passed, flagged, lower, too short, not installed, error or interrupted."""

    name: str
    folder: Path
    status: str = "interrupted"
    finding: str = "It was interrupted."
    #: A row for each of its tests, and for each test that needs more output than there is.
    results: list[dict[str, Any]] = field(default_factory=list)
    skipped: list[dict[str, Any]] = field(default_factory=list)
    #: The min-entropy that one of NIST's tools estimates, in bits a sample.
    estimate: float | None = None

    def figures(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("name", "folder")}

    def end(self, status: str, finding: str) -> None:
        self.status, self.finding = status, finding

    def size(self, name: str = OUTPUT) -> int:
        return (self.folder / name).stat().st_size if (self.folder / name).exists() else 0

    def lacks(self, needed: int, name: str = OUTPUT, unit: str = "bytes of output") -> bool:
        if is_short := self.size(name) < needed:
            self.end("too short", f"It needs {needed:,} {unit}, and there are {self.size(name):,}.")
        return is_short

    def printed(self, arguments: str, seconds: float, *, reads_output: bool = True) -> str:
        """The output comes on standard input, which no tool can rewind. No argument is a name of the user's."""
        deadline = time.monotonic() + seconds

        def watch() -> None:
            if time.monotonic() > deadline:
                raise _Unusable(f"It did not end within {seconds:.0f} s, and was stopped.")

        command = [str(Path(shutil.which(self.name) or self.name).absolute()), *arguments.split()]
        with (self.folder / OUTPUT).open("rb") if reads_output else nullcontext() as output:
            try:
                finished = processes.run(command, self.folder, has_children=True, watch=watch, stdin=output)
            except OSError as error:
                raise _Unusable(f"It could not be started: {error.strerror}.") from None
        # rngtest and NIST's tools exit with 1 or 255 to say that the data failed, so only their words count.
        if finished.returncode < 0 or (finished.returncode and self.name in ("dieharder", "ent", "ea_non_iid")):
            raise _Unusable(f"It failed with status {finished.returncode}. {_last_words(finished.stdout)}")
        return finished.stdout


def _last_words(printed: str) -> str:
    """Only the start of a line is quoted, and none that is not text, since a broken tool might echo its input."""
    line = (printed.strip().splitlines() or [""])[-1][:120]
    return f"It said: {line}" if line.isascii() and line.isprintable() and line else "It printed no text."


def _found(pattern: str, printed: str) -> list[Any]:
    if not (found := re.findall(pattern, printed, re.MULTILINE)):
        raise _Unusable(f"It printed no result that qrex knows. {_last_words(printed)}")
    return found


def _dieharder(suite: Suite) -> None:
    needs = {name: round(megabytes * _MEGABYTE) for name, (_, megabytes) in _DIEHARDER.items()}
    suite.skipped = [{"test": name, "needs_bytes": size} for name, size in needs.items() if size > suite.size()]
    if suite.lacks(min(needs.values())):
        return
    tests = [name for name, size in needs.items() if size <= suite.size()]
    for number, name in enumerate(tests, 1):
        notice(f"  dieharder {number} of {len(tests)}: {name}")
        # Without this choice of columns it would first spend 40 MB on timing itself.
        arguments = f"-g 200 -d {_DIEHARDER[name][0]} -D test_name -D ntuple -D pvalues -D assessment"
        printed = suite.printed(arguments, 60 + needs[name] / _MEGABYTE)
        for test, size, p_value, verdict in _found(rf"^ *(\w+)\| *(\d+)\| *{_NUMBER}\| *(PASSED|WEAK|FAILED)", printed):
            row = {"test": test + f" {size}" * (size != "0"), "p_value": float(p_value), "assessment": verdict.lower()}
            suite.results.append(row)
    weak, failed = (sum(row["assessment"] == verdict for row in suite.results) for verdict in ("weak", "failed"))
    finding = (
        f"Of {len(suite.results)} p-values from {len(tests)} test(s), {failed} failed and {weak} were weak; chance "
        f"predicts {_WEAK_SHARE * len(suite.results):.2g} weak."
    )
    suite.end(
        "flagged" if failed else "passed",
        finding + f" {len(suite.skipped)} more need more output." * bool(suite.skipped),
    )


def _ent(suite: Suite) -> None:
    # The chi-square test needs ten of each byte.
    if suite.lacks(2560):
        return
    printed = suite.printed("-t", 20 + suite.size() / _MEGABYTE)
    # A constant output has no serial correlation, and ent then prints a large negative number.
    size, entropy, chi_square, mean, _, serial = map(float, _found("^1" + f",{_NUMBER}" * 6, printed)[0])
    tails = {
        "chi-square of the bytes": (chi_square, special.chdtrc(255, chi_square)),
        "mean of the bytes": (mean, special.ndtr((127.5 - mean) / sqrt((256**2 - 1) / 12 / size))),
        "serial correlation": (serial, special.ndtr(-serial * sqrt(size))),
    }
    for name, (value, tail) in tails.items():
        verdict = "failed" if min(tail, 1 - tail) < FLAG_CHANCE else "passed"
        suite.results.append({"test": name, "value": value, "p_value": float(tail), "assessment": verdict})
    failed = " and ".join(row["test"] for row in suite.results if row["assessment"] == "failed")
    finding = f"The {failed} would hardly come from uniform bits." if failed else "Its statistics are within chance."
    suite.end("flagged" if failed else "passed", f"{finding} The bytes' Shannon entropy is {entropy:.6f} bits.")


def _rngtest(suite: Suite) -> None:
    if suite.lacks(_FIPS_BYTES):
        return
    printed = suite.printed("", 20 + suite.size() / _MEGABYTE)
    passed, failed = (int(_found(rf"FIPS 140-2 {kind}: (\d+)", printed)[-1]) for kind in ("successes", "failures"))
    if not (blocks := passed + failed):
        raise _Unusable("It tested no block.")
    tail = float(special.bdtrc(failed - 1, blocks, _FIPS_FAILURES)) if failed else 1.0
    verdict = "failed" if tail < FLAG_CHANCE else "passed"
    suite.results.append(
        {"test": "blocks that failed FIPS 140-2", "value": failed, "p_value": tail, "assessment": verdict}
    )
    finding = f"{failed:,} of {blocks:,} blocks failed; chance predicts up to {_FIPS_FAILURES * blocks:,.3g}."
    suite.end("flagged" if verdict == "failed" else "passed", finding)


@dataclass(frozen=True)
class Claim:
    """What NIST's estimates are set beside. They see the lowest `bits` of each sample's `sample_bits`."""

    min_entropy: float | None
    bits: int
    sample_bits: int

    def beside(self, suite: Suite, estimate: float) -> None:
        seen = f"the lowest {self.bits} bits of a sample" if self.bits < self.sample_bits else "a sample"
        suite.estimate, finding = estimate, f"It estimates {estimate:.3f} bits of min-entropy in {seen}"
        if self.min_entropy is None:
            suite.end("passed", f"{finding}. The design makes no claim.")
        elif estimate >= self.min_entropy:
            suite.end(
                "passed",
                f"{finding}. That counts classical noise too, and leaves the claim at {self.min_entropy:g}.",
            )
        else:
            partial = (
                f"It saw only {self.bits} of {self.sample_bits} bits, and its"
                if self.bits < self.sample_bits
                else "Its"
            )
            suite.end(
                "lower",
                f"{finding}, which is below the claim of {self.min_entropy:g}. {partial} estimators are built to err "
                "low, so that does not refute the claim. But an assessment under SP 800-90B would credit no more than "
                "this, and a large gap is a reason to look at the bound again.",
            )


def _non_iid(suite: Suite, claim: Claim) -> None:
    if not suite.lacks(NIST_SAMPLES, RAW, "samples of a channel"):
        printed = suite.printed(f"{RAW} {claim.bits}", 300, reads_output=False)
        claim.beside(suite, min(map(float, _found(rf"^(?:H_original|min\(H_original.*\)): {_NUMBER}", printed))))


def _restart(suite: Suite, claim: Claim, estimate: float | None) -> None:
    """The standard's initial estimate is the least of the submitter's and that of the sequential samples."""
    known = [value for value in (claim.min_entropy, estimate) if value is not None]
    if not (suite.size(RESTARTS) and known):
        suite.end("too short", "It needs --restarts, with 1,000 records of 1,000 samples, and a min-entropy to check.")
        return
    initial = min(claim.bits, *known)
    printed = suite.printed(f"{RESTARTS} {claim.bits} {initial:f}", 1200, reads_output=False)
    if failed := re.search(r"(Sanity Check|Validation Testing) Failed", printed):
        suite.end("flagged", f"The restarts fail its {failed[1].lower()} at {initial:.3f} bits a sample.")
    else:
        claim.beside(suite, min(map(float, _found(rf"^H_[rc]: {_NUMBER}", printed))))


_NIST = "Build it from github.com/usnistgov/SP800-90B_EntropyAssessment, and put it on the path."
_SOURCES = {
    "ent": "On Debian: apt install ent.",
    "rngtest": "On Debian: apt install rng-tools5.",
    "dieharder": "On Debian: apt install dieharder.",
    "ea_non_iid": _NIST,
    "ea_restart": _NIST,
}


def suites_in(folder: Path) -> dict[str, Suite]:
    """Those that are installed count as interrupted until they have run."""
    suites = {name: Suite(name, folder) for name in _SOURCES}
    for name, suite in suites.items():
        if not shutil.which(name):
            suite.end("not installed", _SOURCES[name])
    return suites


def run_suites(suites: dict[str, Suite], claim: Claim) -> None:
    """The quickest run first. Each keeps its results as they come, so an interrupt loses only the test in hand."""
    runs: dict[str, Callable[[Suite], None]] = {
        "ent": _ent,
        "rngtest": _rngtest,
        "dieharder": _dieharder,
        "ea_non_iid": lambda suite: _non_iid(suite, claim),
        "ea_restart": lambda suite: _restart(suite, claim, suites["ea_non_iid"].estimate),
    }
    for name, suite in suites.items():
        if suite.status != "not installed":
            try:
                with step(f"running {name}"):
                    runs[name](suite)
            except _Unusable as error:
                suite.end("error", str(error))
            finally:
                # A test that failed counts, even if a later one was cut short.
                if suite.status != "flagged" and any(row["assessment"] == "failed" for row in suite.results):
                    suite.end("flagged", f"A test failed before the run was cut short. {suite.finding}")
