import errno
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import schoolmarket as sm
from schoolmarket.abm.checked_files import write_checked
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.household import Family
from schoolmarket.calibration.cache import code, fits, folder
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.city import calibrate as steps
from schoolmarket.calibration.city import catalogue, choice_fit, memory, observed
from schoolmarket.calibration.city.catalogue import BUILT_IN, load_city
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.town_panel import town_panel
from schoolmarket.cli.cache import cache as cache_command
from tests.support import make_town, played, same_results

EVERYTHING = {"effort": True, "spending_effect": True, "housing": True, "private_entry": True}


@pytest.fixture(autouse=True)
def place(tmp_path, monkeypatch):
    monkeypatch.setenv("SCHOOLMARKET_FITS", str(tmp_path / "fits"))
    monkeypatch.setattr(fits, "_has_fitted_altered_code", False)
    return tmp_path / "fits"


@pytest.fixture
def double():
    """A kept function that forgets, as a new process does, and lists what it has worked out."""

    @fits.kept(0)
    def double(number):
        double.calls.append(number)
        return [2 * number] * 100

    double.calls = []
    return double


def forget():
    for module in (steps, choice_fit):
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()


def files_in(place):
    return {path.name: path.stat().st_ino for path in place.glob("*")}


@pytest.mark.parametrize(
    ("city", "given"),
    [
        (make_town, EVERYTHING | {"zoning": "nearest", "peer_response": 3}),
        (make_town, {"demand": "new_york", "dynamics": "static"}),
        (town_panel, {}),
    ],
)
def test_a_fit_from_disk_plays_and_warns_as_the_first_did(place, city, given):
    forget()
    first = steps.calibrate(city(), CityParameters(**given))
    saved = files_in(place)
    forget()
    second = steps.calibrate(city(), CityParameters(**given))
    assert saved
    assert files_in(place) == saved
    assert second is not first
    assert vars(second) | {"calibrated": None} == vars(first) | {"calibrated": None}
    assert not second.calibrated.populations[0].children.flags.writeable
    assert same_results(*(played(CitySimulation(each.calibrated), 3) for each in (first, second)))

    # Every inner step can be read back too, or a change of parameters would repeat it.
    forget()
    steps.calibrate(city(), CityParameters(**given, entry_fee=500))
    assert files_in(place).items() > saved.items()
    assert len(files_in(place)) == len(saved) + 1


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_city_from_disk_is_the_one_that_was_drawn(place, name):
    load = catalogue._built_in.__wrapped__
    load(name)
    saved = files_in(place)
    assert load(name).cache_key == BUILT_IN[name]().cache_key
    assert len(saved) == 1
    assert files_in(place) == saved


def test_other_data_parameters_or_notes_are_another_fit():
    town = make_town()
    static = CityParameters(dynamics="static")
    first = steps.calibrate(town, static)
    fewer = replace(town, enrollment=town.enrollment.assign(students=50))
    assert steps.calibrate(fewer, static).fitted != first.fitted
    assert steps.calibrate(town, static.replace({"peer_response": 0.1})).fitted != first.fitted
    assert steps.calibrate(replace(town, notes=("Read.",)), static).notes == ("Read.", *first.notes)


def test_a_smaller_machine_still_refuses_a_kept_fit(monkeypatch):
    steps.calibrate(make_town(), CityParameters(dynamics="static"))
    monkeypatch.setattr(memory, "bytes_installed", lambda: 1e6)
    with pytest.raises(sm.InputError, match="GB of memory"):
        steps.calibrate(make_town(), CityParameters(dynamics="static"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data.replace(b"K\x02", b"K\x03", 1),
        lambda data: pickle.dumps([0]),
    ],
)
def test_a_damaged_file_is_fitted_and_saved_again(place, double, damage):
    double(1)
    (path,) = place.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert double(1) == double(1) == [2] * 100
    assert double.calls == [1, 1]


def test_a_file_under_another_name_is_not_trusted(place, double):
    double(1)
    (one,) = place.iterdir()
    double(2)
    (other,) = set(place.iterdir()) - {one}
    other.write_bytes(one.read_bytes())
    assert double(2)[0] == 4


def test_a_file_can_call_no_function(place, double, tmp_path):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    double(1)
    (path,) = place.iterdir()
    write_checked(path, pickle.dumps(Call()))
    assert double(1)[0] == 2
    assert not (tmp_path / "made").exists()


def test_a_damaged_replication_is_played_again():
    checkpoints = Checkpoints("key")
    checkpoints.save(0, [2] * 100)
    assert checkpoints.load(0) == [2] * 100
    (path,) = folder.unfinished_folder().glob("*/*")
    path.write_bytes(path.read_bytes().replace(b"K\x02", b"K\x03", 1))
    assert checkpoints.load(0) is None


def test_another_version_fits_again(double, monkeypatch):
    double(1)
    assert code.fitting_fingerprint() in fits._VERSION
    monkeypatch.setattr(fits, "_VERSION", "next")
    double(1)
    assert double.calls == [1, 1]


def test_nothing_is_saved_once_the_checkout_has_been_edited(place, double, monkeypatch):
    monkeypatch.setattr(fits, "fitting_fingerprint", lambda: "edited")
    double(1)
    assert not place.exists()


@pytest.mark.parametrize(
    "patch",
    [
        lambda patcher: patcher.setattr(choice_fit, "USUAL_SLOPES", (-1.0, -1.0)),
        lambda patcher: patcher.setattr(Family, "utility", lambda *_: 0),
        lambda patcher: patcher.setitem(observed.TUITION, "catholic", 1.0),
    ],
)
def test_altered_code_neither_reads_nor_writes(place, double, patch):
    double(1)
    saved = files_in(place)
    with pytest.MonkeyPatch.context() as patcher:
        patch(patcher)
        double(1)
    double(2)  # it may rest on what was remembered meanwhile
    assert double.calls == [1, 1, 2]
    assert files_in(place) == saved


def test_draws_of_the_estimates_are_not_kept(place):
    options = {"city": make_town(), "years": 0, "parameters": {"dynamics": "static"}}
    forget()
    sm.run(replications=1, **options)
    saved = files_in(place)
    sm.run(replications=2, draw_estimates=True, **options)
    assert saved
    assert files_in(place) == saved


def test_a_folder_that_cannot_be_made_is_no_error(place, double):
    place.write_text("a file")
    assert double(1) == double(1) == [2] * 100


def test_a_full_disk_is_no_error_and_leaves_no_draft(place, double, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    assert double(1)[0] == 2
    assert not files_in(place)


def test_many_may_write_one_fit_at_once(place, double):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(double, [1] * 8)) == [[2] * 100] * 8
    assert len(files_in(place)) == 1


def test_the_longest_unused_go_first(place, double, monkeypatch):
    for number in (1, 2):
        double(number)
    size = sum(entry.size for entry in folder.fits_in(place))
    for path in place.iterdir():
        os.utime(path, (0, 0))
    monkeypatch.setattr(folder, "MOST_BYTES", size + 10)
    for number in (1, 3, 1, 3, 2):
        double(number)
    assert double.calls == [1, 2, 3, 2]
    assert len(files_in(place)) == 2


def test_it_can_be_switched_off(double, monkeypatch, capsys):
    monkeypatch.setenv("SCHOOLMARKET_FITS", "off")
    assert double(1) == double(1)
    assert double.calls == [1, 1]
    assert not folder.cache_folder().exists()
    cache_command()
    assert "not kept" in capsys.readouterr().out


def test_clearing_spares_other_files(place, double, capsys):
    double(1)
    Checkpoints("key").save(0, 1)
    (place / "ride.fit").write_text("mine")
    cache_command()
    assert "Unfinished runs: 1" in capsys.readouterr().out
    cache_command(clear=True)
    assert "Unfinished runs: 0" in capsys.readouterr().out
    assert list(files_in(place)) == ["ride.fit"]


def test_a_shared_folder_is_parsed_again_only_when_it_changes(own_town):
    first = load_city(own_town, shared=True)
    assert load_city(own_town, shared=True) is first
    assert load_city(own_town) is not first

    # Neither the size of the file nor its time gives this edit away.
    path = own_town / "schools.csv"
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"School 1,", b"School X,"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load_city(own_town, shared=True).schools["name"][0] == "School X"

    (own_town / "city.toml").write_text("year = 2020")
    assert load_city(own_town, shared=True).name == "town"
    assert load_city(own_town.rename(own_town.with_name("other")), shared=True).name == "other"
