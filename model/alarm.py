"""What a health test reports."""

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Alarm:
    #: The sample that tripped the test, counted from 0 over all channels.
    sample: int
    test: str
    finding: str = ""

    def __str__(self) -> str:
        return f"the {self.test} test tripped at sample {self.sample:,}" + (f": {self.finding}" if self.finding else "")
