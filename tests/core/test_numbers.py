import numpy as np
import pytest

from surropt.core.numbers import format_duration, format_value, parse_duration, parse_number


@pytest.mark.parametrize(
    ("text", "value"), [("1.5D+03", 1500), ("4.2-107", 4.2e-107), ("-.5q1", -5), (" +7. ", 7), ("1.0+100", 1e100)]
)
def test_fortran_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "*****", "nan", "inf", "1e999", "1.5e", "1.5e+", "1_000", "1,5", "12-107", "1.5-3", "٣"]
)
def test_what_is_no_number(text):
    assert parse_number(text) is None


def test_printed_floats_read_back_exactly():
    rng = np.random.default_rng(0)
    for value in (rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)).tolist():
        assert parse_number(repr(value)) == parse_number(f"{value:.17E}".replace("E", "D")) == value


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(90, 90), ("20m", 1200), ("1h 30min", 5400), ("01:30:05", 5405), ("2d", 172800), ("250ms", 0.25), (".5h", 1800)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", [0, -1, True, None, "0s", "-5m", "soon", "1:30", "1h30", float("inf")])
def test_what_is_no_duration(text):
    with pytest.raises(ValueError, match="positive duration"):
        parse_duration(text)


def test_formats_for_people():
    assert [format_duration(s) for s in (0.25, 12.34, 61, 3599.9, 43200)] == [
        "0.25s",
        "12.3s",
        "1m01s",
        "1h00m",
        "12h00m",
    ]
    assert [format_value(v) for v in (1 / 3, 12345678, "ti")] == ["0.333333", "12345678", "ti"]
