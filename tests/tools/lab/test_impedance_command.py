import cmath
import re
import tomllib

import numpy as np
import pytest

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_model.ac.dark_test import DarkResult
from mppwatch_model.ac.sweep import Tone
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.lab.impedance.capture import estimate
from mppwatch_tools.simulation.front_end import Adc, SimulatedFrontEnd
from mppwatch_tools.sweep_columns import sweep_cells
from support.ac import TONES_HZ, assert_close, impedance_of, waveforms
from support.needs import data_file

HEALTHY, CRACKED = cmath.rect(12, -np.radians(27)), cmath.rect(15, -np.radians(38.66))


def traces(impedance, seed=0, cycles=24.37, count=2500, ripple_hz=137_000, bias_v=4.7):
    """The paper's 1 Vpp at 100 kHz, with 2 % noise and a ripple a fifth as large as the tone."""
    time_s = (np.arange(count) / count - 0.4) * cycles / 1e5
    v, i = waveforms(time_s, 1e5, impedance)
    noise = np.random.default_rng(seed).normal(0, 0.02, (2, count))
    ripple = 0.2 * np.sin(2 * np.pi * ripple_hz * time_s + seed)
    return (
        time_s,
        bias_v + (v + ripple + noise[0]) / 2,
        (i + (noise[1] - ripple) / abs(impedance)) / 2,
    )


def saved(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("true", [HEALTHY, CRACKED])
@pytest.mark.parametrize(
    ("cycles", "ripple_hz"), [(3.6, 310_000), (9.41, 65_000), (24.37, 108_000), (833.3, 20_000)]
)
def test_the_papers_angles(true, cycles, ripple_hz):
    for seed in range(3):
        found = estimate(*traces(true, seed, cycles, ripple_hz=ripple_hz), 1e5)
        assert_close(found.impedance, true, 0.5, 0.2)
        assert abs(found.impedance / true - 1) < 4 * found.error < 0.004
        assert found.bias_v == pytest.approx(4.7, abs=0.002)
        assert not found.warnings


@pytest.mark.parametrize("cycles", [2.3, 3.7, 5.1, 29.1])
@pytest.mark.parametrize("gap_cycles", [-1.4, -0.8, -0.4, -0.15, 0.25, 0.35, 0.6])
@pytest.mark.slow
def test_ripple_close_to_the_tone_is_taken_out_or_shows_in_the_error(cycles, gap_cycles):
    for seed in range(3):
        ripple_hz = 1e5 * (1 + gap_cycles / cycles)
        found = estimate(*traces(HEALTHY, seed, cycles, ripple_hz=ripple_hz), 1e5)
        assert abs(found.impedance / HEALTHY - 1) < 5 * found.error
        if abs(gap_cycles) < 0.45:
            assert "close to the tone" in found.warnings[0]
        else:
            assert_close(found.impedance, HEALTHY, 0.7, 0.4)


@pytest.mark.parametrize(
    "envelope",
    [lambda u: 1 + 0.02 * u, lambda u: np.exp(-2 * u), lambda u: np.exp(1j * u * u)],
    ids=["swells", "fades", "wanders"],
)
def test_a_tone_that_is_not_steady(envelope):
    time_s = np.linspace(0, 50.3e-5, 5000)
    tone = envelope(time_s / time_s[-1]) * np.exp(2j * np.pi * 1e5 * time_s)
    v, i = np.random.default_rng(0).normal(0, 0.01, (2, 5000))
    found = estimate(time_s, tone.real + v, (tone / HEALTHY).real + i / 12, 1e5)
    assert_close(found.impedance, HEALTHY, 0.3, 0.2)
    assert not found.warnings


def test_a_square_wave_and_the_pulses_that_it_drives():
    time_s, odd = np.linspace(0, 20.3e-5, 5000), np.arange(1, 120, 2)
    impedance = 1 + 11 / (1 + 0.5j * odd)
    v = np.exp(2j * np.pi * 1e5 * np.outer(time_s, odd)) / (1j * odd)
    found = estimate(time_s, v.sum(axis=1).real, (v / impedance).sum(axis=1).real, 1e5)
    assert_close(found.impedance, impedance[0], 0.5, 0.2)
    assert not found.warnings


def test_spikes_and_values_out_of_range_are_left_out():
    time_s, v, i = traces(HEALTHY)
    v[[500, 1300]], i[77] = 60, 9.9e37
    found = estimate(time_s, v, i, 1e5)
    assert_close(found.impedance, HEALTHY, 0.5, 0.2)
    assert found.warnings[1] == "2 samples were left out as spikes."


@pytest.mark.parametrize("rate_hz", [300_000, 1_700_000])
def test_times_rounded_to_microseconds(rate_hz):
    time_s, v, i = traces(HEALTHY, cycles=2500 * 1e5 / rate_hz)
    assert_close(estimate(time_s.round(6), v, i, 1e5).impedance, HEALTHY, 0.5, 0.2)


@pytest.mark.parametrize("missing", [[900], [100, 150, 400, 2000], range(700, 1300)])
def test_missing_rows_are_not_taken_for_rounded_times(missing):
    found = estimate(*np.delete(traces(HEALTHY, cycles=500.3), missing, axis=1), 1e5)
    assert_close(found.impedance, HEALTHY, 0.5, 0.2)
    assert found.error < 0.0012


@pytest.mark.parametrize(
    ("header", "step"),
    [
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-4,9.748e-08,", 9.748e-8),
        ("Time(s),CH1V,CH2V", 1),
        ("Record Length,2500\nSource,CH1,CH2\nSecond,Volt,Volt", 1),
        ("Model,MSO54\nSample Interval,9.748e-08\n\nTIME,CH1,CH2", 1),
        ("Time,Channel A,Channel B\n(us),(V),(V)\n", 1e-6),
        ("in s,C1 in V,C2 in A", 1),
    ],
)
@pytest.mark.slow
def test_what_oscilloscopes_write(mppwatch, tmp_path, header, step):
    time_s, v, i = traces(HEALTHY)
    file = saved(
        tmp_path / "scope.csv", header, (time_s / step).round(12 if step == 1 else 6), v, i
    )
    result = mppwatch("impedance", "estimate", file, "--frequency", 1e5, "--json").json
    assert result["phase_deg"] == pytest.approx(-27, abs=0.2)


def test_a_generator_that_is_slightly_off():
    assert_close(estimate(*traces(HEALTHY, cycles=833.3), 100_300).impedance, HEALTHY, 0.5, 0.2)


def test_estimate_and_the_probe_options(mppwatch, tmp_path):
    time_s, v, i = traces(CRACKED)
    file = saved(tmp_path / "scope.csv", "Time (ms),CH1,CH2", time_s * 1000, v, -0.1 * i)
    words = ("impedance", "estimate", file, "--frequency", "100000", "--shunt", "0.1")
    assert "--invert-current" in mppwatch(*words).err
    result = mppwatch(*words, "--invert-current", "--json").json
    assert result["magnitude_ohm"] == pytest.approx(15, rel=0.005)
    assert result["phase_deg"] == pytest.approx(-38.66, abs=0.2)
    assert "the current leads" in mppwatch(*words, "--invert-current").out


def test_clipping_is_pointed_out():
    time_s, v, i = traces(HEALTHY)
    assert "voltage looks clipped" in estimate(time_s, np.minimum(v, 5), i, 1e5).warnings[0]


@pytest.mark.parametrize(
    ("spoil", "hz", "cause"),
    [
        (lambda t, v, i: (t, v, i), 50_000, "The clearest tone is at 9999"),
        (lambda t, v, i: (t, v, i), 9e6, "Sample faster"),
        (lambda t, v, i: (t[:99], v[:99], i[:99]), 1e5, "Capture for longer"),
        (lambda t, v, i: (t[:9], v[:9], i[:9]), 1e5, "only 9 rows"),
        (lambda t, v, i: (t.round(3), v, i), 1e5, "more digits"),
        (lambda t, v, i: (t, v, 0 * i), 1e5, "current is flat"),
        (lambda t, v, i: (t, v, np.random.default_rng(0).random(len(i))), 1e5, "no tone in both"),
    ],
)
@pytest.mark.slow
def test_unusable_captures(mppwatch, tmp_path, spoil, hz, cause):
    file = saved(tmp_path / "scope.csv", "time,v,i", *spoil(*traces(HEALTHY)))
    assert cause in mppwatch("impedance", "estimate", file, "--frequency", hz).refusal


@pytest.mark.slow
def test_the_dark_test_on_scope_captures(mppwatch, tmp_path):
    def dark(baseline, *today, **keys):
        first = saved(tmp_path / "baseline.csv", "time,v,i", *traces(baseline))
        second = saved(tmp_path / "today.csv", "time,v,i", *traces(*today, seed=1, **keys))
        return mppwatch("impedance", "dark", first, second, "--json")

    result = dark(HEALTHY, CRACKED).json
    assert (result["verdict"], result["extra_lead_deg"]) == ("crack", pytest.approx(11.66, abs=0.2))
    assert dark(HEALTHY, HEALTHY).json["verdict"] == "same"
    assert dark(CRACKED, HEALTHY).json["verdict"] == "changed"
    assert "in the baseline" in dark(HEALTHY, CRACKED, bias_v=4.9).refusal
    assert "no bias" in dark(HEALTHY, CRACKED, bias_v=0).err


def test_noise_cannot_pass_for_a_crack_in_the_dark():
    assert (
        DarkResult(Tone(10**5, 1, -27_000, 40_000), Tone(10**5, 1, -38_660, 40_000)).verdict
        == "same"
    )


def recorded(path, impedance, sweeps=1, current_a=-3.0, **keys):
    """A log of the agent's own sweeps, through the model of the RP2040's ADC."""
    settings = ac_settings(**keys)
    front_end = SimulatedFrontEnd(settings)
    front_end.connect(current_a, impedance)
    sweeper = Sweeper(front_end, settings)
    taken = [sweeper.poll(10**6 * n, 25_000, round(1000 * current_a), 2000) for n in range(sweeps)]
    cells = [sweep_cells(sweep) for sweep in taken]
    lines = [",".join(["timestamp,v_dc,i_dc,t_module", *cells[0]])]
    for minute, row in enumerate(cells):
        start = f"2025-03-01T12:{minute:02}:00Z,25,{current_a},20"
        lines.append(",".join([start, *map(str, row.values())]))
    path.write_text("\n".join(lines))
    return taken[0]


def test_the_papers_angles_and_the_dark_test_through_the_rp2040s_adc(mppwatch, tmp_path):
    keys = {"tones_hz": [330, 1130, 7090, 41_300, 100_000], "resistor_ohm": 0.15, "i_span_a": 0.1}
    for name, true in (("baseline", HEALTHY), ("today", CRACKED)):
        tone = recorded(tmp_path / f"{name}.csv", lambda hz, z=true: z, 3, **keys).tones[-1]
        assert_close(impedance_of(tone), true, 0.5, 0.5)
    words = ("impedance", "dark", tmp_path / "baseline.csv", tmp_path / "today.csv")
    assert mppwatch(*words).out.startswith("crack")
    assert "Try --frequency 41300" in mppwatch(*words, "--frequency", 50_000).refusal


def test_the_adc_model_has_the_rp2040s_effective_bits():
    error = Adc().convert(np.full(100_000, 0.01)).std()
    assert 12 - np.log2(error * np.sqrt(12)) == pytest.approx(8.7, abs=0.05)


@pytest.mark.parametrize("leads", [1, -1])
def test_calibration_removes_gain_and_phase_errors(mppwatch, tmp_path, leads):
    def seen(true):
        return lambda hz: leads * true * 1.07 / (1 + 1j * hz / 400_000)

    log = tmp_path / "resistor.csv"
    recorded(log, seen(2.2), 20)
    keys = tomllib.loads(mppwatch("impedance", "calibrate", log, "--ohm", 2.2).out)
    sweep = recorded(tmp_path / "module.csv", seen(1 - 1j), **keys)
    assert len(sweep.tones) == len(TONES_HZ)
    for tone in sweep.tones:
        assert abs(impedance_of(tone) / (1 - 1j) - 1) < 4e-6 * tone.error_ppm + 0.002 < 0.04
    capture = saved(tmp_path / "scope.csv", "time,v,i", *traces(HEALTHY))
    assert "has no sweeps" in mppwatch("impedance", "calibrate", capture, "--ohm", 2.2).refusal
    assert "far from 22" in mppwatch("impedance", "calibrate", log, "--ohm", 22).refusal


@pytest.mark.parametrize(
    ("seen", "cause"),
    [
        (lambda hz: 2.2 * np.exp(1j * np.radians(70)), "which no delay between the channels"),
        (lambda hz: 2.2 + 2j * np.pi * hz * 3e-6, "97300 Hz reads +"),
        (lambda hz: 2.2 * np.exp(2j * np.pi * hz / 48_000), None),
    ],
    ids=["70_degrees", "wire_wound", "a_channel_one_frame_late"],
)
def test_calibration_refuses_what_cannot_be_a_resistor(mppwatch, tmp_path, seen, cause):
    recorded(tmp_path / "log.csv", seen, 2)
    outcome = mppwatch("impedance", "calibrate", tmp_path / "log.csv", "--ohm", 2.2)
    assert cause in outcome.refusal if cause else outcome.status == 0


def test_fit_reads_a_recorded_sweep(mppwatch, tmp_path):
    log = tmp_path / "roof.pv1.csv"
    recorded(log, lambda hz: 0.23 + 3.4 / (1 + 1j * hz / 9000) + 2j * np.pi * hz * 2e-6, 3)
    lines = log.read_text().splitlines()
    lines[2] = re.sub(r"Z,25,[^,]+", "Z,25,9", lines[2])
    log.write_text("\n".join(lines))
    fit = mppwatch("impedance", "fit", log, "--json").json
    assert (fit["time"], fit["i_mp"]) == ("2025-03-01T12:01:00Z", 9)
    assert [fit["rs_ohm"], fit["rp_ohm"], fit["l_henry"]] == pytest.approx([0.23, 3.4, 2e-6], 0.02)
    assert "12:02:00Z" in mppwatch("impedance", "fit", log, "--at", "2025-03-01 13:00").out


@pytest.mark.parametrize(
    ("bias", "cp_nf", "rp_kohm"),
    [("5.00", 2.8, 138), ("8.00", 3.0, 59), ("12.0", 3.7, 12.8), ("15.0", 6.7, 2.1)],
)
def test_fits_of_real_spectra(mppwatch, bias, cp_nf, rp_kohm):
    file = data_file(f"impedance/data_DC{bias}V-AC1.00V.csv")
    fit = mppwatch("impedance", "fit", file, "--max-frequency", 100_000, "--json").json
    assert fit["cp_farad"] == pytest.approx(cp_nf * 1e-9, rel=0.05)
    assert fit["rp_ohm"] == pytest.approx(rp_kohm * 1e3, rel=0.05)
    assert 1 < fit["rms_percent"] < 5.2


@pytest.mark.parametrize("label", ["Total", "Average:"])
def test_a_summary_row_is_no_point_of_a_spectrum(mppwatch, tmp_path, label):
    hz = np.geomspace(1e5, 10, 25)
    z = 0.23 + 4.3 / (1 + 1j * hz / 8000)
    file = saved(tmp_path / "z.csv", "No,f,z_real,z_imag", range(25), hz, z.real, z.imag)
    file.write_text(f"{file.read_text()}{label},{hz.sum()},{z.real.sum()},{z.imag.sum()}\n")
    assert mppwatch("impedance", "fit", file, "--json").json["rs_ohm"] == pytest.approx(0.23, 1e-4)


@pytest.mark.slow
def test_fit_recovers_a_circuit_in_each_layout_and_draws_it(mppwatch, tmp_path):
    hz = np.geomspace(1e5, 10, 25)
    z = 0.23 + 4.3 / (1 + 2j * np.pi * hz * 4.3 * 4.4e-6) + 2j * np.pi * hz * 2e-6
    true = {"rs_ohm": 0.23, "rp_ohm": 4.3, "cp_farad": 4.4e-6, "l_henry": 2e-6}
    for header, *columns in (
        ("frequency,z_real,z_imag", hz, z.real, z.imag),
        ("freq (kHz),Z',-Z''", hz / 1000, z.real, -z.imag),
        ("freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm", hz, z.real, -z.imag),
        ("freq/Hz,|Z|/Ohm,Phase(Z)/deg", hz, abs(z), np.degrees(np.angle(z))),
        ("f,|Z|,-Phase (°)", hz, abs(z), -np.degrees(np.angle(z))),
        ("f,R,X", hz, z.real, z.imag),
        ("frequency_hz,magnitude_ohm,phase_deg", hz, abs(z), np.degrees(np.angle(z))),
    ):
        file = saved(tmp_path / "spectrum.csv", header, *columns)
        fit = mppwatch("impedance", "fit", file, "--json").json
        assert fit.pop("rms_percent") < 0.001
        assert fit == pytest.approx(true, rel=1e-4)
    assert (
        "corner is at 8412 Hz"
        in mppwatch("impedance", "fit", file, "--plot", tmp_path / "z.svg").out
    )
    assert "Nyquist" in (tmp_path / "z.svg").read_text()
    assert "Raise --max" in mppwatch("impedance", "fit", file, "--max-frequency", 20).refusal
    assert "are guesses" in mppwatch("impedance", "fit", file, "--max-frequency", 900).err
    saved(file, "f,real,imag", hz, z.real, -z.imag)
    assert "the phase's sign" in mppwatch("impedance", "fit", file).err
    z[20] /= 50
    saved(file, "f,real,imag", hz, z.real, z.imag)
    assert mppwatch("impedance", "fit", file, "--json").json["rp_ohm"] == pytest.approx(4.3, 0.1)
    saved(file, "f,real,imag", hz, 1 + 0 * hz, hz / 1000)
    assert "no capacitance" in mppwatch("impedance", "fit", file).refusal
