"""Reading the resistance from traces that Ishikawa et al.'s equations make."""

import numpy as np
import pytest
from sensor_helpers import eight_bits, paper_trace
from sensor_trials import reading_errors

from polarcell import InputError, sensor

TIME, CLEAN = paper_trace(0.4, 2e8)


@pytest.mark.parametrize("ohms", [0.1, 0.35, 1.0])
@pytest.mark.parametrize("current", [False, True])
@pytest.mark.parametrize("rate, before", [(1e7, 0), (2e8, 3e-6)])
def test_a_clean_trace_gives_the_resistance_both_ways(ohms, current, rate, before):
    reading = sensor.read_trace(*paper_trace(ohms, rate, before, current=current))
    assert reading.battery_resistance_ohm == pytest.approx(ohms, abs=1e-5)
    assert reading.two_peak["battery_resistance_ohm"] == pytest.approx(ohms, abs=1e-5)
    assert reading.warnings == ()


@pytest.mark.parametrize("ohms", [0.1, 0.5, 1.0])
def test_eight_bits_with_noise_are_within_3_milliohm(ohms):
    assert np.abs(reading_errors(ohms, 8)[0]).max() < 3e-3


@pytest.mark.parametrize("options", [{}, {"clip": 0.5}, {"memory": 0.7}])
def test_the_stated_uncertainty_holds(options):
    error, stated = reading_errors(1.0, 150, rate=1e8, **options)
    assert np.sqrt(np.mean((error / stated) ** 2)) == pytest.approx(1, abs=0.17)
    assert abs(np.mean(error / stated)) < 0.25


SPOILED = {
    "inverted, with an offset": 3.3 - 0.02 * CLEAN,
    "tiny": 1e-9 * CLEAN,
    "clipped on one side": CLEAN.clip(-0.3),
    "clipped hard": CLEAN.clip(-0.15, 0.1),
    "another level before the trigger": CLEAN - 1.0 * (TIME < 0),
    "a switching spike": CLEAN + 2 * np.cos(3e8 * TIME) * ((TIME >= 0) & (TIME < 6e-8)),
    "glitches": CLEAN + 3.0 * np.isin(np.arange(TIME.size), [50, 700, 1500]),
    "a second shot": np.where(TIME < 10e-6, CLEAN, np.roll(CLEAN, 2000)),
    "the switch opens": np.where(TIME < 6e-6, CLEAN, 0),
}


@pytest.mark.parametrize("name", SPOILED)
@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_spoiled_trace_is_still_read(name, noise):
    volts = SPOILED[name]
    free = (volts > volts.min()) & (volts < volts.max())
    volts = volts + free * np.random.default_rng(0).normal(0, noise * np.ptp(volts) / 2, TIME.size)
    reading = sensor.read_trace(TIME, volts.clip(SPOILED[name].min(), SPOILED[name].max()))
    assert reading.battery_resistance_ohm == pytest.approx(0.4, abs=2e-3 if noise else 1e-4)
    assert any("clipped" in w for w in reading.warnings) == name.startswith("clipped")


def test_a_short_ring_down_is_found_in_a_long_record():
    time, volts = paper_trace(0.6, 2e8, before=7e-4, after=3e-4)
    reading = sensor.read_trace(time, eight_bits(volts, np.random.default_rng(0)))
    assert reading.battery_resistance_ohm == pytest.approx(0.6, abs=4e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda t, rng: np.ones_like(t),
        lambda t, rng: rng.normal(size=t.size),
        lambda t, rng: rng.normal(size=t.size).cumsum(),
        lambda t, rng: np.convolve(rng.normal(size=t.size), np.hanning(150), "same"),
        lambda t, rng: np.sin(5.4e6 * t),
        lambda t, rng: eight_bits(np.sin(5.4e6 * t), rng),
        lambda t, rng: np.sign(np.sin(5.4e6 * t)),
        lambda t, rng: eight_bits(np.exp(-2e5 * t), rng),
        lambda t, rng: eight_bits(1.0 * (t > 5e-6), rng),
        lambda t, rng: np.sin(5.4e6 * t) * np.exp(1e5 * t),
        lambda t, rng: np.sin(5e7 * t) * np.exp(-2e5 * t),
    ],
)
def test_a_trace_with_no_ring_down_is_refused(make):
    for seed in range(5):
        with pytest.raises(InputError, match="no ring-down"):
            sensor.read_trace(TIME, make(TIME, np.random.default_rng(seed)))


def test_an_unstated_battery_inductance_is_noticed():
    ring = sensor.Sensor(battery_inductance_H=1e-7).ring(0.3)
    (warning,) = sensor.read_trace(TIME + 1e-6, ring(TIME + 1e-6)).warnings
    assert "add up to 1.2445e-06" in warning


def test_two_held_peaks_follow_eq_s9():
    reading = sensor.read_peaks(1.5, 1.0, interval_s=2.32e-6, uncertainty_V=1e-3)
    total = 2 * 1.1445 / 2.32 * np.log(1.5)
    assert reading.battery_resistance_ohm == pytest.approx(total - 0.03815 - 0.06674)
    noisy = np.random.default_rng(0).normal([1.5, 1.0], 1e-3, (20000, 2))
    scatter = np.std(2 * 1.1445 / 2.32 * np.log(noisy[:, 0] / noisy[:, 1]))
    assert reading.uncertainty_ohm == pytest.approx(scatter, rel=0.02)
    assert "negative" in sensor.read_peaks(1.0, 0.99).warnings[0]
    for peaks in [(1, 1.5), (1, 0), (np.nan, 1)]:
        with pytest.raises(InputError, match="do not decay"):
            sensor.read_peaks(*peaks)


@pytest.mark.parametrize(
    "name, channel, count, start, step, volts",
    [
        ("DS1052E", "CH2", 8192, 0, 2e-9, 9.92),
        ("DS1054Z-A", 3, 1200, -3e-7, 5e-10, -0.16),
        ("DS1102E-B", None, 600, -6e-6, 2e-8, 4.4),
    ],
)
def test_rigol_files_have_the_right_time_axis(shared, name, channel, count, start, step, volts):
    trace = sensor.load_trace(shared / "data" / "scope" / f"{name}.csv", channel=channel)
    assert trace.time_s == pytest.approx(start + step * np.arange(count), abs=step / 1000)
    assert trace.voltage_V[0] == volts
    with pytest.raises(InputError, match="no ring-down"):
        sensor.read_trace(trace.time_s, trace.voltage_V)


@pytest.mark.parametrize(
    "header, row, options",
    [
        ("", "{s},{V}", {}),
        ("time,voltage", "{s},{V}", {}),
        ("t_s,v_p", "{s},{V}", {}),
        ("time_us,pickup_mV", "{us},{mV}", {}),
        ("Voltage [V];Time [µs]", "{V};{us}", {}),
        (",time,current (A),signal", "{i},{s},0,{V}", {}),
        ("a\tb", "{us}\t{mV}", {"time_unit": "us", "voltage_unit": "mV"}),
        ("X,CH1,CH2,\nSecond,Volt,Volt,", "{s},0,{V},", {"channel": "ch2"}),
        ("X,CH2,Start,Increment,\nSequence,Volt,-1e-06,5e-09", "{i},{V},", {"channel": 2}),
        ('"Channel Data","CH 1","CH 2"\nTime (s),U (V),U (V)', "{s},0,{V}", {"channel": "2"}),
    ],
)
def test_layouts_of_a_trace(tmp_path, header, row, options):
    rows = (
        row.format(i=i, s=t, us=t * 1e6, V=v, mV=v * 1e3)
        for i, (t, v) in enumerate(zip(TIME[:400], CLEAN))
    )
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    trace = sensor.load_trace(tmp_path / "a.csv", **options)
    assert trace.time_s == pytest.approx(TIME[:400], abs=1e-15)
    assert trace.voltage_V == pytest.approx(CLEAN[:400])
    with pytest.raises(InputError, match="no channel 'CH9'"):
        sensor.load_trace(tmp_path / "a.csv", channel="CH9")
