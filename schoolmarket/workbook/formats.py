"""Excel's number formats for the units of the codebook."""

WHOLE = "#,##0"
WHOLE_CHANGE = "+#,##0;-#,##0;0"
PLAIN = "General"

_LEVELS = {
    "share": "0.0%",
    "percent": '0.0"%"',
    "count": "#,##0.0",
    "dollars": '"$"#,##0',
    "miles": "0.00",
    "minutes": "0.0",
    "hours": "0.00",
    "score": "0.000",
    "index": "0.000",
    "ratio": "0.00",
    "degrees": "0.00000",
    "year": "0",
    "number": "0",
    "period": PLAIN,
}
# A difference or a standard error is small beside its level.
_SMALL = _LEVELS | {"share": "0.00%", "percent": '0.00"%"', "count": "#,##0.00"}


def level(unit: str) -> str | None:
    return _LEVELS.get(unit)


def error(unit: str) -> str | None:
    return _SMALL.get(unit)


def change(unit: str) -> str | None:
    size = _SMALL.get(unit)
    return size and f"+{size};-{size};{size}"


def by_size(value: float) -> str:
    """Return a format with three significant digits or more, for a number of no known unit."""
    size = abs(value)
    if size >= 1000 or size % 1 == 0:
        return WHOLE
    if size >= 1:
        return "0.00"
    if size >= 0.1:
        return "0.000"
    return "0.00000" if size >= 0.001 else "0.00E+00"
