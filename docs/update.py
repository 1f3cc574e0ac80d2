"""`make docs`: rewrites the parts of the manual that are made from the source. A test fails if they are out of date."""

import re
from pathlib import Path

from qrex.plan.paper import comparison
from qrex.plan.registers import markdown_table


def _paper() -> str:
    found = comparison()
    header, *rows = (f"| {' | '.join(row)} |" for row in found.rows)
    return "\n".join([header, "|---" * len(found.rows[0]) + "|", *rows, "", found.fit])


def current_pages() -> dict[Path, str]:
    """Each page's text, with its generated part brought up to date."""
    pages = {}
    for name, part in {"ports.md": markdown_table(), "paper.md": _paper()}.items():
        path = Path(__file__).with_name(name)
        before, after = re.split(r"(?s)(?<=<!-- generated -->\n).*?(?=<!-- end -->)", path.read_text("utf-8"))
        pages[path] = f"{before}{part}\n{after}"
    return pages


if __name__ == "__main__":
    for path, text in current_pages().items():
        path.write_text(text, "utf-8")
