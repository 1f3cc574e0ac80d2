"""NumPy's reading of a table's regular blocks gives what reading them line by line does."""

import io
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qrex import QrexError
from qrex.formats.reader import Reader
from qrex.formats.table.regular import RegularRows

pytestmark = pytest.mark.filterwarnings("ignore::qrex.QrexWarning")

#: Each stands in for one cell, and may end its row.
ODD_CELLS = [
    "1.5",
    "2.0",
    "+7",
    " 7",
    "007",
    "0x1f",
    "1e1",
    "1_0",
    "−5",
    "５",
    "nan",
    "X",
    "",
    "1,234",
    "3\n",
    "3\r4",
    "9" * 20,
]


def outcome(text):
    try:
        return b"".join(data for data, _ in Reader(sample_bits=16, column="code").chunks(io.BytesIO(text), "t.csv"))
    except QrexError as error:
        return str(error)


def table(delimiter, ending, odd_cell, extra=""):
    codes = [str(at * at % 1001 - 500) for at in range(300)]
    codes[250] = odd_cell + extra
    rows = [f"time{delimiter}code", *(f"{at}{delimiter}{code}" for at, code in enumerate(codes)), ""]
    return ending.join(rows).encode()


@settings(max_examples=150)
@given(st.sampled_from(",;\t "), st.sampled_from(["\n", "\r\n"]), st.sampled_from(ODD_CELLS), st.booleans())
def test_both_ways_give_the_same_codes_or_the_same_error(delimiter, ending, cell, has_extra_cell):
    text = table(delimiter, ending, cell, f"{delimiter}1" * has_extra_cell)
    with patch.object(RegularRows, "read", return_value=None):
        expected = outcome(text)
    assert outcome(text) == expected


@pytest.mark.parametrize("cell", ["7", "7.0", "0x7"])
def test_a_regular_table_needs_no_step_for_each_line(cell):
    with patch("qrex.formats.table.rows._Body._carefully", side_effect=AssertionError):
        assert outcome(table(",", "\r\n", cell))[500:502] == b"\7\0"
