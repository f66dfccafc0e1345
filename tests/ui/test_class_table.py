"""A class's links: reading what a teacher pastes, and ranking the games in it."""

import csv
import io
import textwrap
from urllib.parse import quote

import pytest

import schoolmarket as sm
from schoolmarket.errors import InputError
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.game.class_links import read_class
from schoolmarket.ui.game.class_table import ClassTable
from schoolmarket.ui.game.score import in_thousands
from schoolmarket.ui.game.view import game_view
from schoolmarket.ui.link import Link

SERVER = "http://127.0.0.1:8765/?"
FIRST, SECOND = (Link(seed=3, game=[[n], [1], [], [0], [0], []]).query for n in range(2))
A, B = SERVER + FIRST, SERVER + SECOND
PASTES = {
    "a list": f"1. Ana López: {A}\n2. Ben Link - {B}",
    "a spreadsheet": f"Period 3\n\nName\tLink\r\nAna López\t{A}\r\n\t\r\nBen Link\t{B}\r\n",
    "its columns swapped": f"Game link;Student\n{A};Ana López\n{B};Ben Link",
    "quoted cells": f'\ufeff"name","url"\n"Ana López","{A}"\n"Ben Link","{B}"',
    "names above": f"Ana López\n{A}\n\nBen Link\n{B}",
    "names below": f"{A}\nAna López\n{B}\nBen Link",
    "a meeting's chat": f"10:02:11 From Ana López to Everyone:\n\t{A}\n[10:03 AM] Ben Link: {B}",
    "a chat's markup": f"```text\nAna López <{A}|{A}>\n[Ben Link]({B})\n```",
    "a wrapped reply": "> Ana López\n> " + "\n> ".join(textwrap.wrap(A, 50)) + f"\nBen Link {B}",
    "a mail scanner": f"Ana López {SERVER}url={quote(A)}&x=1\nBen Link {B.replace('&', '&amp;')}",
    "the address bar": f"Ana López {A}&view=e30.\nBen Link {B.removeprefix('http://')}",
    "unseen characters": f"\x1b[32mAna López\x1b[0m\x00 {A}\n\u202eBen\u00a0Link\u200b {B}",
}


@pytest.mark.parametrize("text", PASTES.values(), ids=PASTES)
def test_names_and_links_are_read_however_they_were_copied(text):
    found = [(each.name, each.query) for each in read_class(text)]
    assert found == [("Ana López", FIRST), ("Ben Link", SECOND)]


def test_a_heading_is_nobodys_name_and_a_student_without_a_link_is_kept():
    assert [each.name for each in read_class(f"Link\n{A}\n{B}")] == ["", ""]
    assert read_class(f"Ben Link\nAna {A}")[0] == (1, "Ben Link", None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Ana\nBen", "no link"), (f"{A}\n" * 1001, "too much")],
    ids=["none", "too many"],
)
def test_text_that_is_no_class_gets_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_class(text)


@pytest.fixture(scope="module")
def opening(town):
    return sm.Scenario(city=town, seed=3, parameters={"applications_per_year": 6})


@pytest.fixture(scope="module")
def games(opening):
    """Each student's link and view of its score, by the one application approved each year."""
    played = []
    for place in range(2):
        app = AppController(opening)
        app.act({"do": "start_game"})
        for _ in range(5):
            app.act({"do": "decide", "value": [place]})
        played.append((app.session.link, game_view(app.session)))
    return played


def ranked(opening, links, code=""):
    text = "\n".join(f"{name}\t{SERVER}{link.query}" for name, link in links)
    table = ClassTable(opening, text, code)
    while not table.is_done:
        table.work()
    return table


def test_a_class_is_ranked_by_the_scores_that_it_saw_and_every_oddity_is_flagged(opening, games):
    (ana, anas_view), (ben, bens_view) = games
    flagged = {
        "Another game": ana.replace(seed=4),
        "Peer response is 0.5": ana.replace(parameters={"peer_response": 0.5}),
        "Left out: At most 2 charters": ana.replace(policies=None),
        "The static model": ana.replace(static=True),
        "another city": ana.replace(city="12345678"),
        "Unfinished: 2 of 5": ana.replace(game=ana.game[:3]),
        "holds no game": ana.replace(game=None),
        "more than the cap": ana.replace(game=((0, 1, 2), *ana.game[1:])),
        "nobody made": ana.replace(game=((99,), *ana.game[1:])),
    }
    students = [("Ana", ana), ("=Ben()", ben), ("<b>Chloé</b>", ben), ("ana", ana)]
    table = ranked(opening, [*students, *flagged.items()])
    assert table.ranked.code == anas_view["terms"]["code"]
    entries = {entry.name: entry for entry in table.entries}
    assert in_thousands(entries["Ana"].score) == anas_view["total"]
    assert in_thousands(entries["=Ben()"].score) == bens_view["total"] != anas_view["total"]
    assert entries["Ana"].flags == []
    assert entries["=Ben()"].flags == ["The same decisions as <b>Chloé</b>."]
    assert entries["ana"].flags == ["A duplicate of line 1."]
    for flag in flagged:
        assert entries[flag].score is None
        assert flag in " ".join(entries[flag].flags)

    ranks = {entry.name: rank for rank, entry in table.rows() if rank}
    is_ana_best = entries["Ana"].score > entries["=Ben()"].score
    anas, bens = (1, 2) if is_ana_best else (3, 1)
    assert ranks == {"Ana": anas, "=Ben()": bens, "<b>Chloé</b>": bens}

    rows = list(csv.DictReader(io.StringIO(table.as_csv().removeprefix("\ufeff"))))
    assert {row["name"] for row in rows[:3]} == {"Ana", "'=Ben()", "<b>Chloé</b>"}
    scores = [int(row["score_dollars_a_year"]) for row in rows[:3]]
    assert scores == sorted((entries[name].score for name in ranks), reverse=True)


def test_the_teachers_own_game_is_ranked_even_if_most_played_another(opening, games):
    link, view = games[0]
    other = link.replace(seed=4)
    table = ranked(opening, [("A", other), ("B", other), ("C", link)], view["terms"]["code"])
    assert [(rank, entry.name) for rank, entry in table.rows()] == [
        (1, "C"),
        (None, "A"),
        (None, "B"),
    ]
