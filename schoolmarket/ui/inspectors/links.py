"""Links from one card to another, and the tables that hold them."""

from schoolmarket.ui.views import Cell, Listing, Sum

CHANCE_COLUMNS = ["Chance", "Draw", "Net"]
REGULATOR_LINK = Cell(text="The regulator's decisions", to=("regulator", ""))


def area_link(name: str) -> Cell:
    """Return a link to the neighbourhood in which a school stands or a child lives."""
    return Cell(text="Its neighbourhood", to=("area", name))


def listing(
    heading: str,
    columns: list[str],
    rows: list[list[Cell]],
    *,
    note: str = "",
    has_amounts: bool = False,
    is_folded: bool = False,
) -> Listing:
    """Return a table. If it has amounts, they fill every column but the first."""
    return Listing(
        heading=heading,
        note=note,
        columns=columns,
        amounts_from=1 if has_amounts else len(columns),
        rows=rows,
        folded=is_folded,
    )


def amounts_of(shown: Sum) -> list[Cell]:
    """Return a sum's terms and total as the cells of one row; none if no sum decided."""
    lines = [*shown["rows"], shown["total"]] if shown["total"] else []
    return [Cell(text=text) for _, text in lines]
