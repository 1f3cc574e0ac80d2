"""The areas that a named commit reported, read from its own docs/performance.md, so that none is stored twice."""

import subprocess
from pathlib import Path

#: Release 0.3. No core may have more than 3% more LUTs than it had there, and the software races against it.
RELEASE = "23de4fa"


def released_luts() -> dict[str, int]:
    """The LUTs of each core in that release's tables, by the core's name."""
    command = ["git", "show", f"{RELEASE}:docs/performance.md"]
    page = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, check=True).stdout.decode()
    found: dict[str, int] = {}
    for table in page.split("\n| Core |")[1:]:
        header, _, *rows = (line.split("|") for line in f"| Core |{table}".partition("\n<!--")[0].splitlines())
        column = header.index(" LUTs ")
        found |= {row[1].strip(): int(row[column].replace(",", "")) for row in rows}
    return found
