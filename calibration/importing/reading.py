"""All the inputs, each read as tracts or as rosters of schools."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from schoolmarket.calibration.importing.census import Tracts, read_tracts
from schoolmarket.calibration.importing.column_map import ColumnMap, map_for, maps_text
from schoolmarket.calibration.importing.headings import GRADE_FIELDS
from schoolmarket.calibration.importing.layouts import PLAIN
from schoolmarket.calibration.importing.proposal import Proposal, propose
from schoolmarket.calibration.importing.recognising import Recognised, recognise
from schoolmarket.calibration.importing.rosters import Roster, read_rosters
from schoolmarket.calibration.importing.sources import open_sources
from schoolmarket.errors import InputError, raise_all, suggest


@dataclass
class Files:
    """What the inputs hold."""

    rosters: list[Roster] = field(default_factory=list)
    tracts: list[Tracts] = field(default_factory=list)
    maps: dict[str, ColumnMap] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def proposed_maps(paths: Sequence[Path], state: str | None) -> str:
    proposals = {
        each.table.name: propose(each.table, each.layout)
        for each in _tables(paths, state, {})
        if isinstance(each, Recognised)
    }
    return maps_text(
        {name: proposal.columns for name, proposal in proposals.items()},
        [
            f"{name}: {asked}"
            for name, each in proposals.items()
            for asked in each.questions.values()
        ],
    )


def read_files(
    paths: Sequence[Path], state: str | None, maps: Mapping[str, ColumnMap], spring_years: bool
) -> Files:
    files = Files()
    questions: list[InputError] = []
    unused = set(maps)
    for found in _tables(paths, state, maps):
        if isinstance(found, Tracts):
            files.tracts.append(found)
            files.notes += found.notes
            continue
        table = found.table
        if table.name in files.maps:
            raise InputError("Two inputs have this name.", "Rename or leave out one.", table.name)
        name = map_for(maps, table.name, found.file)
        unused -= {name}
        columns, asked = _columns(found, maps[name] if name is not None else ColumnMap())
        if spring_years and columns.spring_years is None:
            columns = columns.model_copy(update={"spring_years": True})
        files.maps[table.name] = columns
        questions += [InputError(each, _HOW_TO_ANSWER, table.name) for each in asked.values()]
        if not questions:
            files.rosters += read_rosters(found, columns)
            files.used.append(_use(found, columns))
            files.notes += table.notes
    for unknown in sorted(unused):
        cause = f"The column map is for '{unknown}', which is no input."
        raise InputError(cause, suggest(unknown, files.maps))
    raise_all(questions)
    return files


_HOW_TO_ANSWER = (
    "Save the column map that --propose prints, settle this in it, and give it to --columns."
)


def _tables(
    paths: Sequence[Path], state: str | None, maps: Mapping[str, ColumnMap]
) -> Iterator[Tracts | Recognised]:
    for source in open_sources(list(paths), state):
        if tracts := read_tracts(source):
            yield tracts
            continue
        own = {map_for(maps, grid.name, source.name) for grid in source.grids}
        named = {heading for name in own if name is not None for heading in maps[name].named}
        yield from recognise(source, named)


def _columns(found: Recognised, given: ColumnMap) -> Proposal:
    """The user's map. If it names no columns, they are proposed."""
    if given.columns:
        if given.spring_years is None and found.layout.spring_years:
            given = given.model_copy(update={"spring_years": True})
        return Proposal(given, {})
    proposed, questions = propose(found.table, found.layout)
    answered = {*given.constants}
    if given.closed is not None:
        answered.add("closed")
    if given.sector:
        answered.add("sector")
    open_questions = {name: asked for name, asked in questions.items() if name not in answered}
    return Proposal(given.over(proposed), open_questions)


def _use(found: Recognised, columns: ColumnMap) -> str:
    """The note's line on a table."""
    fields = [name for name in {**columns.columns, **columns.constants} if name not in GRADE_FIELDS]
    if not columns.columns.keys().isdisjoint(GRADE_FIELDS):
        fields.append("and each grade")
    if found.layout is PLAIN and len(columns.sectors) > 1:
        meanings = ", ".join(f"'{value}' as {sector}" for value, sector in columns.sectors.items())
        found.table.note(f"read {meanings}.")
    return f"{found.table.name}: {found.layout.kind}, for {', '.join(fields)}."
