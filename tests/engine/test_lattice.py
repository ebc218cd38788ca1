"""Which filter banks run as a lattice. The parity suite checks the values."""

from dataclasses import replace

import pytest
import pywt

from fastwav.backends.cpu.lattice import factorise
from fastwav.backends.filters import FilterBank


@pytest.mark.parametrize(
    ("dtype", "expected"),
    # PyWavelets' sym4 is orthogonal to twelve digits only.
    [("float32", ["db4", "sym4"]), ("float64", ["db4"])],
)
def test_only_orthogonal_banks_of_eight_taps_have_a_lattice(dtype, expected):
    banks = {name: FilterBank.of(name, "zero") for name in pywt.wavelist(kind="discrete")}
    assert [name for name, bank in banks.items() if len(factorise(bank, dtype))] == expected


def test_a_bank_that_is_nearly_db4_keeps_its_taps():
    bank = FilterBank.of("db4", "zero")
    assert not len(factorise(replace(bank, low=(bank.low[0] + 1e-5, *bank.low[1:])), "float32"))
