"""Evidence for a referee: one capture is extracted, and its figures and the suites' results go into a folder."""

import os
from collections.abc import Callable, Iterable
from datetime import date
from math import ceil, log2
from pathlib import Path
from typing import Any

from qrex.api.captures import Capture, CodesLike, FileCapture, as_capture
from qrex.api.describing import algorithm_rows
from qrex.api.designs import PathLike, settled
from qrex.api.extracting import extract_into
from qrex.api.result import Result, Rows
from qrex.design import design_file
from qrex.design.design import Design
from qrex.errors import CheckFailed, QrexError
from qrex.evidence import figures, submission, suites
from qrex.evidence.folder import FIGURES, SUBMISSION, check_folder, file_digest, write_folder
from qrex.evidence.samples import NIST_BITS, RawSamples
from qrex.messages import notice, step, warn
from qrex.model.exact import to_text
from qrex.model.noise import windows_text
from qrex.plan.summary import algorithm_figures
from qrex.plots import as_url
from qrex.scratch import scratch_folder
from qrex.software.catalog import Machine
from qrex.templating import render
from qrex.toolchain.folder import REPORT, digest
from qrex.version import __version__

_NO_KEYS = "The submission holds raw samples and their output, so no key from this capture may ever be used."


def write_evidence(
    codes: CodesLike,
    design: Design,
    seed: bytes | None,
    folder: PathLike,
    *,
    submission: bool = False,
    restarts: CodesLike | None = None,
    guard: bool = True,
) -> Result:
    """Extract `codes`, run the statistical suites that are installed, and write a report, as `qrex evidence` does.

    `folder` gets report.html, summary.json and figures/, which hold no seed and no raw or extracted bits. With
    `submission` it also gets the data for an SP 800-90B assessment, which does. The records of `restarts` are restarts
    of the source. If anything is flagged, `CheckFailed` is raised once the folder has been written.
    """
    result = evidence(as_capture(codes), design, seed, folder, submits=submission, restarts=restarts, guard=guard)
    return result.unless_failed()


def evidence(
    capture: Capture,
    design: Design,
    seed: bytes | None,
    folder: PathLike,
    *,
    submits: bool,
    restarts: CodesLike | None,
    guard: bool,
    inputs: Iterable[tuple[str, PathLike | None]] = (),
    advance: Callable[[int], None] = lambda size: None,
) -> Result:
    """`inputs` are files that must not be replaced. An interrupt during the suites is raised after the writing."""
    if not isinstance(folder, str | os.PathLike):
        raise QrexError(f"the folder's path is needed, not {type(folder).__name__}")
    design = settled(design, in_software=True)
    check_folder(Path(folder), [*inputs, ("input", capture.name), ("design", design.origin.file)])
    with scratch_folder() as scratch:
        run = _Run(capture, design, scratch)
        if restarts is not None:
            run.read_restarts(as_capture(restarts, "the restarts"))
        run.extract(seed, guard, advance)
        try:
            suites.run_suites(run.suites, run.claim)
        except KeyboardInterrupt:
            run.write(Path(folder), submits=submits)
            notice(f"the suites that had finished are in {Path(folder) / REPORT}")
            raise
        return run.write(Path(folder), submits=submits)


class _Run:
    """One capture on its way to a folder of evidence. Its samples and output lie in `scratch` meanwhile."""

    def __init__(self, capture: Capture, design: Design, scratch: Path) -> None:
        self._capture, self._design, self._scratch = capture, design, scratch
        self._raw, self._output, self.suites = RawSamples(design), scratch / suites.OUTPUT, suites.suites_in(scratch)
        claimed = None if design.min_entropy is None else float(design.min_entropy)
        self.claim = suites.Claim(claimed, min(NIST_BITS, design.sample_bits), design.sample_bits)
        self._failures, self._cautions = list[str](), list[str]()

    def read_restarts(self, restarts: Capture) -> None:
        try:
            matrix = submission.restart_matrix(
                restarts.codes(vars(self._design)), restarts.findings.joins, self._design
            )
            (self._scratch / suites.RESTARTS).write_bytes(matrix)
        except submission.TooFewRestarts as error:
            self._cautions.append(_sentence(str(error)))

    def extract(self, seed: bytes | None, guard: bool, advance: Callable[[int], None]) -> None:
        capture, design, raw = self._capture, self._design, self._raw
        with step("extracting"), self._output.open("wb") as file:
            try:
                options: dict[str, Any] = {"guard": guard, "advance": advance, "observe": raw.see}
                self._failures += extract_into(file.write, capture, design, seed, Machine.of(), **options).failures
            except CheckFailed as error:
                self._failures.append(str(error))
        if not raw.count:
            raise QrexError(f"{capture.name} holds no samples")
        (self._scratch / suites.RAW).write_bytes(raw.for_nist)
        self._bits, self._guard = 8 * self._output.stat().st_size, guard
        self._blocks = self._bits and design.sizes.blocks_that_yield(self._bits)
        joins = capture.findings.joins(raw.count // design.channels * design.layout.decimation)
        self._charts = [
            *figures.raw_charts(raw, joins, design.layout.decimation),
            *figures.output_charts(self._output, design.sizes),
        ]
        self._failures += [chart.flag for chart in self._charts if chart.flag]
        if "output_bias" not in (chart.name for chart in self._charts):
            self._cautions.append(
                f"The capture is too short for every figure: they need {figures.LEAST_SAMPLES:,} samples of each "
                f"channel, {figures.LEAST_BITS:,} bits of output and {figures.LEAST_BLOCKS} blocks."
            )
        if not guard:
            self._cautions.append("The guard was turned off, so the samples were not checked against the min-entropy.")

    def _provenance(self, design_text: str) -> dict[str, str]:
        capture, file = self._capture, self._design.origin.file
        is_file, is_stored = isinstance(capture, FileCapture) and capture.ends, file and os.path.isfile(file)
        return {
            "qrex_version": __version__,
            "date": date.today().isoformat(),
            "capture": Path(capture.name).name.encode(errors="replace").decode(),
            "capture_sha256": file_digest(capture.name) if is_file else self._raw.digest.hexdigest(),
            "capture_sha256_of": "the file" if is_file else "the packed samples that were read",
            "design_sha256": file_digest(file) if file and is_stored else digest(design_text),
            "design_sha256_of": "the design file, before any options that override it"
            if is_stored
            else "the text below",
        }

    def _submission_files(self) -> dict[str, str | bytes | Path]:
        """The suites have run, so the output can be cut where the millionth block ends."""
        if self._blocks > submission.CONDITIONED_BLOCKS:
            os.truncate(self._output, self._design.sizes.yield_of(range(submission.CONDITIONED_BLOCKS)) // 8)
        names = {"raw.bin": suites.RAW, "restart.bin": suites.RESTARTS, "conditioned.bin": suites.OUTPUT}
        files: dict[str, str | bytes | Path] = {"known_answers.json": submission.known_answers(self._design)}
        files |= {name: path for name, own in names.items() if (path := self._scratch / own).exists()}
        return {f"{SUBMISSION}/{name}": content for name, content in files.items()}

    def write(self, folder: Path, *, submits: bool) -> Result:
        design, tools = self._design, self.suites
        failures = self._failures + [
            f"{name}: {each.finding}" for name, each in tools.items() if each.status == "flagged"
        ]
        cautions = [f"{name}: {each.finding}" for name, each in tools.items() if each.status in ("error", "lower")]
        cautions = self._cautions + cautions + [_NO_KEYS] * submits
        for caution in cautions:
            warn(caution)
        has_restarts = (self._scratch / suites.RESTARTS).exists()
        data = submission.described(
            design, samples=len(self._raw.for_nist), blocks=self._blocks, has_restarts=has_restarts
        )
        design_text = design_file.dumps(design.replace(fixed_seed=None))
        summary: dict[str, Any] = {
            **self._provenance(design_text),
            **algorithm_figures(design),
            "assumptions": _assumptions(design),
            "samples": self._raw.count,
            "blocks": self._blocks,
            "output_bits": self._bits,
            "log2_epsilon_run": _error_of_run(design, self._blocks),
            "guard": self._guard,
            "figures": [chart.name for chart in self._charts],
            "suites": {name: suite.figures() for name, suite in tools.items()},
            "submission": data if submits else None,
            "failures": failures,
            "cautions": cautions,
        }
        files = self._submission_files() if submits else {}
        images = [chart.svg for chart in self._charts]
        for chart, image in zip(self._charts, images, strict=True):
            files |= {f"{FIGURES}/{chart.name}.svg": image, f"{FIGURES}/{chart.name}.csv": chart.csv}
        values = {
            "summary": summary,
            "design": design,
            "design_text": design_text,
            "rows": _claim_rows(design, summary),
        }
        charts = zip(self._charts, map(as_url, images), strict=True)
        files[REPORT] = render(("qrex.evidence", "qrex"), "evidence.html", **values, charts=charts)
        table = [("Output", f"{self._bits:,} bits from {self._blocks:,} blocks")]
        table += [(name, f"{suite.status}. {suite.finding}") for name, suite in tools.items()]
        table.append(("Written", f"{folder}; open {folder / REPORT}"))
        return Result(write_folder(folder, files, summary), table, failures)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _error_of_run(design: Design, blocks: int) -> float | None:
    """The log2 of the distance from uniform of so many blocks. Growing blocks are given the bound for a seed's life."""
    sizes = design.sizes
    if sizes.log2_epsilon is None or sizes.log2_epsilon_block is None or not blocks:
        return None
    if design.extractor == "neq" or design.smoothing:
        return float(sizes.log2_epsilon)
    return float(sizes.log2_epsilon_block) + log2(blocks)


def _assumptions(design: Design) -> list[str]:
    if design.matrix or design.min_entropy is None:
        return []
    deficit = f", but for up to {to_text(design.seed_deficit)} bits," if design.seed_deficit else ""
    return [
        f"Every run of k samples holds {to_text(design.min_entropy)}·k bits of min-entropy, given all later samples "
        "and all that the adversary knows. This figure comes from the design and is not derived here. If it was "
        "measured with qrex entropy, that command's report lists what it rests on.",
        f"The seed is uniform{deficit} and independent of the source. It need not be secret.",
        f"One seed hashes no more than {design.sizes.budget:,} blocks in all runs together."
        if design.sizes.budget
        else "The seed is used for one run only.",
    ]


def _claim_rows(design: Design, summary: dict[str, Any]) -> Rows:
    rows = algorithm_rows(design, summary)
    if (error := summary["log2_epsilon_run"]) is not None:
        rows.append(("Error of this run", f"at most 2^{ceil(10 * error) / 10}"))
    if not design.health:
        rows.append(("Health cutoffs", "none, since the design has no health tests"))
    if design.noise_power:
        rows.append(("Noise window", f"{windows_text(*design.noise_power)} codes²"))
    return rows
