"""Tables of the surroundings and of check-ups are read rightly, or refused with the cause."""

import pytest

from polarcell import InputError
from polarcell.readers import surroundings
from polarcell.readers.fade import read_fade


@pytest.fixture
def file(tmp_path):
    def write(rows):
        (path := tmp_path / "table.csv").write_text(rows.replace("|", "\n"), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("key", "rows", "last"),
    [
        ("ambient_C", "hours,T|0,-5|2,-9", (7200, -9)),
        ("ambient_C", "timestamp,T|1700000000,-5|1700003600,-9", (3600, -9)),
        ("ambient_C", "T,t|-5,0|-9,900", (900, -9)),
        ("ambient_C", "T,ambient|0,-5|900,-9", (900, -9)),
        ("ambient_C", "time,Fahrenheit|0,32|900,14", (900, -10)),
        ("ambient_C", "Date,Time,T|2024-01-13,23:00,-5|2024-01-15,00:00,-9", (90_000, -9)),
        ("heater_W", "minutes,kW|0,0|2,0.004", (120, 4)),
    ],
)
def test_the_surroundings_are_read_in_the_units_that_their_header_implies(file, key, rows, last):
    assert surroundings.read_points(file(rows), key, print)[-1] == pytest.approx(last)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("time,T|0,-5|24,-9", "lasts only 24 s"),
        ("time,humidity|0,80|900,70", "took 'humidity' to be the ambient temperature"),
    ],
)
def test_a_guess_about_the_surroundings_is_told(file, rows, words):
    notes = []
    surroundings.read_points(file(rows), "ambient_C", notes.append)
    assert len(notes) == 1 and words in notes[0]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Date,T|45304.5,-5|45304.75,-9", "line 2: 45304.5 in 'Date' may be a date"),
        ("time,T|0,-5|1e300,-9", "line 3: time is over"),
        ("time,T|0,-5|1,1e305|2,-9", "line 3: '1e305' in 'T' is outside -100 to 150"),
        ("time,T|" + "|".join(f"{i},{i % 2}" for i in range(30)), "change slope over 10 times"),
    ],
)
def test_bad_surroundings_are_refused(file, monkeypatch, rows, words):
    monkeypatch.setattr(surroundings, "MAX_POINTS", 10)
    with pytest.raises(InputError, match=words):
        surroundings.read_points(file(rows), "ambient_C", print)


@pytest.mark.parametrize(
    ("rows", "measured"),
    [
        ("cycle,SOH,LLI|0,1,0|9,0.9,0.05", {"soh_percent": 90, "lli_percent": 5}),
        ("cycle,SOH,LLI [fraction]|0,100,0|9,90,0.05", {"soh_percent": 90, "lli_percent": 5}),
        ("cycle,SOH,LLI|0,100%,|9,90%,5%", {"soh_percent": 90, "lli_percent": 5}),
        ("cycle,SOH,LLI [%]|0,,0|9,,5", {"lli_percent": 5}),
        ("cycle,capacity|0,5.1|0,4.9|9,4.5", {"soh_percent": 90}),
    ],
)
def test_check_ups_are_read_in_percent(file, rows, measured):
    fade = read_fade(file(rows))
    assert fade.ages[-1] == 9
    assert {name: values[-1] for name, values in fade.measured.items()} == pytest.approx(measured)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("cycle,SOH [%],LLI|0,100,0|9,90,0.1", "may be in percent or a fraction"),
        ("cycle,SOH,LLI [Ah]|0,100,0|9,90,0.5", "is in 'Ah'"),
        ("cycle,SOH,LAM_NE|0,100,100|9,90,92", "percentage that is lost.* 100 at cycle = 0"),
        ("cycle,capacity|0,0|9,4", "needs a row at age 0"),
        ("days,SOH|0,100|1e300,90", "needs an age"),
    ],
)
def test_doubtful_check_ups_are_refused(file, rows, words):
    with pytest.raises(InputError, match=words):
        read_fade(file(rows))
