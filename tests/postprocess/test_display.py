"""How results, maps, tables and fits print, show themselves in Jupyter, and plot."""

import base64
import io
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from aging_helpers import curve, halves
from fit_helpers import ALONE, R, coarse, logged, run
from matplotlib.figure import Figure
from sim_helpers import DATA, case, solve

import polarcell
from polarcell import InputError, aging
from polarcell.postprocess.report.verdict import verdict
from polarcell.postprocess.run.result import unfinished
from polarcell.postprocess.run.risk import sweep_risk, without_band

NASTY = "<script>a</script> $\\frac{$ {{7*7}}\x1b"
OVERVIEW = ["Voltage", "Current", "Anode potential", "Temperature"]
DISCHARGE = ["Discharge at 1C for 2 minutes", "Rest for 1 minute"]
NO_BAND = {"uncertainty": {"enabled": False}}


def words(result):
    return " ".join(repr(result).split())


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def shown(result):
    """Check that the HTML has one picture and every word of the text, and return the text."""
    html = result._repr_html_()
    [image] = re.findall(r'<img [^>]*src="data:image/png;base64,([^"]+)"', html)
    assert base64.b64decode(image).startswith(b"\x89PNG")
    assert "<script" not in html
    assert "\x1b" not in html + repr(result)
    seen = set(re.findall(r"\w+", unescape(re.sub(r"<[^>]+>", " ", html))))
    assert set(re.findall(r"\w+", repr(result))) - {"warning"} <= seen
    assert str(result) == repr(result)
    assert len(repr(result).splitlines()) < 50
    return words(result)


@pytest.fixture(autouse=True)
def nothing_is_written(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("cwd"))
    yield
    assert not list(folder.iterdir())


@pytest.fixture(scope="module")
def result():
    return solve(DISCHARGE, title=NASTY)


def test_a_run_in_memory_says_what_its_report_does(result, tmp_path):
    stored = polarcell.run(case(DISCHARGE, **NO_BAND), tmp_path, report=False)
    text = shown(result)
    for question, answer in verdict(stored).items():
        assert f"{question} {answer.headline}." in text
    assert verdict(stored)["What limited it?"].detail in text
    assert "&lt;script&gt;" in (html := result._repr_html_())
    assert "Rest for 1 minute</td>" in html


def test_plot_gives_the_overview_or_the_named_columns(result):
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert titles(figure) == OVERVIEW
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(result["voltage_volt"])
    figure = result.plot("soc", "anode_potential_volt")
    assert titles(figure) == ["soc", "anode_potential_volt"]
    assert figure.axes[1].lines[0].get_ydata() == pytest.approx(result["anode_potential_volt"])
    figure.savefig(io.BytesIO(), format="svg")  # The title would fail if it were read as maths.
    with pytest.raises(InputError, match=r"no column 'voltage_v' \(did you mean 'voltage_volt'"):
        result.plot("voltage_v")
    with pytest.raises(InputError, match="by its name"):
        result.plot(["soc"])


def test_a_stopped_run_says_so_in_words_and_in_its_figure():
    stopped = solve("Discharge at 2C for 2 hours", soc=0.05)
    assert "Did it finish? No." in words(stopped)
    assert stopped.stop_reason[1:40] in words(stopped)
    assert "Not finished" in stopped.plot("soc").get_suptitle()


def test_a_life_shows_its_capacity():
    steps = ["Discharge at 2C for 2 minutes", "Charge at 2C for 2 minutes"]
    life = solve([{"repeat": 8, "steps": steps}], degradation={"negative": {"loss_rate_1_s": 4e-5}})
    assert "How much capacity did it lose?" in words(life)
    figure = life.plot()
    assert titles(figure)[0] == "State of health"
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(life.cycles["soh_percent"])


def test_a_sweep_has_a_row_and_a_curve_for_each_member():
    sweep = solve(DISCHARGE, sweep={"thermal.ambient_C": [0, 25]})
    assert re.search(r"All 2 members finished.* 0 °C yes .* 25 °C yes", shown(sweep))
    lines = sweep.plot("voltage_volt").axes[0].lines
    assert [line.get_ydata()[-1] for line in lines] == [m["voltage_volt"][-1] for m in sweep]


@pytest.mark.parametrize("name", ["finished", "sweep"])
def test_a_folder_of_format_1_shows(name):
    stored = polarcell.load(DATA / "format-1" / name)
    text = shown(stored)
    assert ("Did it finish? Yes" in text) == (name == "finished")
    assert "Did it risk plating? No." not in text  # It has no band.


def test_a_run_with_no_rows_or_damaged_ones_shows(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps(unfinished("killed")))
    for empty in (polarcell.load(tmp_path), polarcell.Result(unfinished("killed"), None, dict)):
        assert "Did it finish? No. Killed. Did it risk plating? Not known" in shown(empty)
        assert not empty.plot("soc").axes
    shutil.copy(DATA / "format-1/interrupted/timeseries.csv", tmp_path)
    with (tmp_path / "timeseries.csv").open("a") as file:
        file.write("a,b\n")
    damaged = polarcell.load(tmp_path)
    assert re.search(r"No\. Killed\..* changed or damaged", words(damaged))
    assert "<img" not in damaged._repr_html_()


def test_a_run_without_its_rows_does_not_say_that_no_current_flowed(result):
    limit = verdict(polarcell.Result(result.summary, None, dict))["What limited it?"]
    assert limit.headline == "Not known"


def test_a_member_with_no_result_leaves_a_sweep_unknown():
    blank = without_band(None, "it never began")
    for word, whole in {"no": "unknown", "possible": "unknown", "yes": "yes"}.items():
        risk = {"answer": word, "anode_mV": [-1, 2, 3], "evidence": ""}
        assert sweep_risk([risk])["answer"] == word
        assert sweep_risk([risk, blank])["answer"] == whole


def test_a_map_stages_and_a_bms_table_show():
    step = "Charge at 2C keeping the anode above 60 mV until 30% SOC"
    own = coarse(soc=0.1, protocol=step, title=NASTY, **NO_BAND)
    found = polarcell.charge_map(own, celsius=10, soc=0.2)
    assert re.search(r"Could it plate\? Not known.* 10 °C 20\.0 \d", shown(found))
    assert found.plot().axes[0].lines[0].get_ydata() == [found.rows[0]["max_c_rate"]]
    stages = polarcell.charge_stages(own, count=2)
    assert f"How long does it take? {stages.minutes:.1f} min" in shown(stages)
    table = polarcell.bms_table(own, celsius=20, soc=[0.1], pulse_s=(), checks=0, max_c_rate=0.4)
    assert re.search(r"Could it plate\? Not known.* SOC % 20 °C 10 2\b", shown(table))
    long = replace(found, rows=found.rows * 300, warnings=[f"w{n}" for n in range(300)])
    assert re.search(r"The first 20 of 300 rows.* w9 warning: and 290 more", words(long))


def test_a_fit_and_its_comparisons_show():
    record = logged(run(["Rest for 20 seconds", DISCHARGE[0]], 0.5, {R: 0.02}), name=NASTY)
    found = polarcell.fit(coarse(soc=0.5, parameters={R: 0.01}), [record], [R], **ALONE)
    assert "Did it converge? Yes" in (text := shown(found))
    assert f"{R} 0.01 {found.values[R].value:.5g}" in text
    assert "Does the anode reach 0 V? Not known" in text
    [whole] = found.fitted
    assert found.plot().axes[0].lines[1].get_ydata() == pytest.approx(whole.voltage_V)
    part = replace(whole, voltage_V=whole.voltage_V[:5], stop_reason="the model stopped")
    assert re.search(r"Did it finish\? No\. The model stopped\..* mV RMS", shown(part))


def test_a_spectrum_shows():
    hertz = np.geomspace(0.1, 1e4, 26)
    spectrum = polarcell.fit_impedance((hertz, 0.02 + 0.01 / (1 + 1j * hertz / 30)), arcs=1)
    assert re.search(r"arc 1 frequency 30 Hz.* not a true minimum", shown(spectrum))


def test_a_heat_run_shows():
    own = case(thermal={"model": "lumped", "ambient_C": 0})
    found = polarcell.run_heat(own, polarcell.HeatTable([0, 60], [2, 2]))
    assert "Heat made 120 J" in shown(found)


def test_fits_of_aging_show():
    modes = aging.fit([curve(points=80), curve((4, 8, 2), points=80)], **halves())
    assert re.search(r"4\.0\d ± \S+ 8\.0\d ± .* fresh lithium inventory", shown(modes))
    own = case("Rest for 10 hours", degradation={"sei": {}}, output={"period_s": 3600})
    fade = aging.Fade({"test_time_second": [18e3, 36e3], "lli_percent": [0.002, 0.004]}, name=NASTY)
    rates = aging.rates(own, fade)
    [(key, value)] = rates.values.items()
    assert (
        f"Did it converge? Yes. key value standard error, as a factor {key} {value:.4g}"
        in shown(rates)
    )
    assert "Did it converge? No" in words(replace(rates, summary=rates.summary | {"converged": 0}))


def test_printing_needs_no_matplotlib_and_a_figure_no_pyplot():
    """Jupyter shows a cell's last value by `_repr_png_`, and then each figure that pyplot holds."""
    code = f"""
import sys, polarcell
result = polarcell.load({str(DATA / "format-1/finished")!r})
repr(result)
assert "matplotlib" not in sys.modules
assert result.plot("soc")._repr_png_()[0].startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
import matplotlib.pyplot as plt
before = dict(plt.rcParams)
result.plot("soc")
assert not plt.get_fignums() and dict(plt.rcParams) == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
