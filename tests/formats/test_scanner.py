import io
import math
import sys
from decimal import Context, Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparsesdp import InputError, families, read_sdpa, write_sdpa
from sparsesdp.formats import entry_lines, text
from sparsesdp.formats.scanner import scan_entries, scan_numbers


def assert_rounded_like_float(words):
    scanned = scan_entries("\n".join(f"1 1 1 1 {word}" for word in words)).value
    expected = np.array([float(word) for word in words])
    assert scanned.tobytes() == scan_numbers(" ".join(words)).tobytes() == expected.tobytes()


@pytest.mark.parametrize("form", ["%r", "%.18e", "%.16E", "%.6f", "%.30g", "%+.3g"])
def test_random_values_are_correctly_rounded(form):
    random = np.random.default_rng(0)
    exponents = np.concatenate((random.integers(-20, 20, 5000), random.integers(-325, 307, 5000)))
    assert_rounded_like_float([form % x for x in (random.normal(size=10_000) * 10.0**exponents).tolist()])


@pytest.mark.parametrize("digits", [17, 18, 19, 25, 200])
def test_values_near_a_tie_are_correctly_rounded(digits):
    exact, rounded = Context(prec=500), Context(prec=digits)
    floats = np.exp(np.random.default_rng(1).uniform(-60, 60, 3000)).tolist()
    assert_rounded_like_float(
        [str(rounded.add(Decimal(x), exact.divide(Decimal(math.ulp(x)), 2))) for x in floats]
    )


def test_edge_values():
    largest = repr(sys.float_info.max)
    assert_rounded_like_float(["-0", "5.", ".5", "0e999", "1e999", "5e-324", "1e23", str(2**53 + 1), largest])


@settings(max_examples=300)
@given(st.sampled_from(["", "1 2 3 ", "1 2 3 4 ", "1 2 3 4 5"]), st.text("019.+-eE \t\nx", max_size=8))
def test_the_scanner_agrees_with_numpy_or_declines(start, rest):
    scanned = scan_entries(start + rest)
    assert scanned is None or np.array_equal(scanned, entry_lines._parse(start + rest))


@settings(max_examples=200)
@given(st.text("019.+-e \nx", max_size=8))
def test_words_are_scanned_like_float_or_declined(words):
    scanned = scan_numbers(words)
    assert scanned is None or scanned.tolist() == [float(word) for word in words.split()]


def test_the_reader_uses_it_and_goes_on_where_it_declines(monkeypatch, tmp_path):
    monkeypatch.setattr(text, "SCAN_FROM", 0)
    problem = families.cube(20, 0.1)
    write_sdpa(problem, tmp_path / "cube")
    content = (tmp_path / "cube").read_text()
    for tail in ("", "1.0 1 9 9 0"):
        assert read_sdpa(io.StringIO(content + tail)).lmi.digest == problem.lmi.digest
    with pytest.raises(InputError, match=f"line {len(content.splitlines()) + 1}: '1e'"):
        read_sdpa(io.StringIO(content + "1 1 9 9 1e"))
