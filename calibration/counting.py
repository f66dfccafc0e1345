"""A count with words that agree with it."""


def counted(count: float, noun: str, plural: str = "") -> str:
    """Return a phrase such as "1 school" or "1,200 schools", in whole numbers.

    A verb agrees too if both forms are given: `counted(n, "school has", "schools have")`.
    """
    whole = round(count)
    return f"{whole:,} {noun}" if whole == 1 else f"{whole:,} {plural or noun + 's'}"


def having(count: float, noun: str) -> str:
    """Return a phrase such as "1 school has" or "2 schools have"."""
    return counted(count, f"{noun} has", f"{noun}s have")


def being(count: float, noun: str) -> str:
    """Return a phrase such as "1 school is" or "2 schools are"."""
    return counted(count, f"{noun} is", f"{noun}s are")
