"""The paper's own design, and what the report and the manual say of it."""

import re
from pathlib import Path

from qrex import Design
from qrex.plan import paper

ROOT = Path(__file__).parents[2]


def test_the_preset_is_the_plain_array(qrex):
    assert Design.paper_array() == Design.paper(engine="array", splits=0)
    plan = qrex("plan --preset paper-array --json").json
    assert [plan[key] for key in ("rows", "columns", "seed_bits", "lanes")] == [167, 496, 662, 9]
    assert (plan["splits"], plan["fits"]) == ({"array": []}, False)
    assert qrex("plan --preset paper-array --lanes 8 --json").json["fits"]


def test_the_manual_has_the_report_s_comparison():
    page, comparison = (ROOT / "docs/paper.md").read_text(encoding="utf-8"), paper.comparison()
    for text in (*(f"| {' | '.join(row)} |" for row in comparison.rows), comparison.fit, comparison.feedback):
        assert " ".join(text.split()) in " ".join(page.split())


def test_its_areas_are_the_benchmark_s():
    page = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    for job, luts in paper.SYNTHESIZED_LUTS.items():
        assert re.search(rf"\| {re.escape(job)} \| \d \| {luts:,} \|", page)
    capacity = Design.paper().target.capacity.luts
    assert paper.SYNTHESIZED_LUTS[paper.EIGHT_ARRAYS] < capacity < paper.SYNTHESIZED_LUTS[paper.NINE_ARRAYS]


def test_the_feedback_registers_are_where_it_says():
    places = re.findall(r"`(\w+)` in `([\w.]+)`, (\S+\.py)", paper.comparison().feedback)
    assert len(places) == 2
    for signal, owner, file in places:
        source = (ROOT / file).read_text(encoding="utf-8")
        assert all(re.search(rf"(class|def) {name}\(", source) for name in owner.split("."))
        assert f'name="{signal}"' in source or f" {signal} = Signal(" in source
