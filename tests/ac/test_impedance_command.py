import cmath
import tomllib

import numpy as np
import pytest

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_model.dark_test import DarkResult
from mppwatch_model.sweep import Tone
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.impedance.capture import estimate
from mppwatch_tools.impedance.columns import sweep_cells
from mppwatch_tools.simulation.front_end import Adc, SimulatedFrontEnd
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
        (lambda t, v, i: (t, v, i), 50_000, "the clearest is at 9999"),
        (lambda t, v, i: (t, v, i), 9e6, "Sample faster"),
        (lambda t, v, i: (t[:99], v[:99], i[:99]), 1e5, "Capture for longer"),
        (lambda t, v, i: (t[:9], v[:9], i[:9]), 1e5, "only 9 rows"),
        (lambda t, v, i: (t.round(5), v, i), 1e5, "more digits"),
        (lambda t, v, i: (t, v, 0 * i), 1e5, "current is flat"),
        (lambda t, v, i: (t, v, np.random.default_rng(0).random(len(i))), 1e5, "no tone in both"),
    ],
)
def test_unusable_captures(mppwatch, tmp_path, spoil, hz, cause):
    file = saved(tmp_path / "scope.csv", "time,v,i", *spoil(*traces(HEALTHY)))
    assert cause in mppwatch("impedance", "estimate", file, "--frequency", hz).refusal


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
        assert abs(impedance_of(tone) / (1 - 1j) - 1) < 4e-6 * tone.error_ppm + 0.002 < 0.03
    capture = saved(tmp_path / "scope.csv", "time,v,i", *traces(HEALTHY))
    assert "has no sweeps" in mppwatch("impedance", "calibrate", capture, "--ohm", 2.2).refusal
    assert "far from 22" in mppwatch("impedance", "calibrate", log, "--ohm", 22).refusal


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


def test_fit_recovers_a_circuit_in_each_layout_and_draws_it(mppwatch, tmp_path):
    hz = np.geomspace(1e5, 10, 25)
    z = 0.23 + 4.3 / (1 + 2j * np.pi * hz * 4.3 * 4.4e-6) + 2j * np.pi * hz * 2e-6
    true = {"rs_ohm": 0.23, "rp_ohm": 4.3, "cp_farad": 4.4e-6, "l_henry": 2e-6}
    for header, *columns in (
        ("frequency,z_real,z_imag", hz, z.real, z.imag),
        ("freq (kHz),Z',-Z''", hz / 1000, z.real, -z.imag),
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
    saved(file, "f,real,imag", hz, 1 + 0 * hz, hz / 1000)
    assert "no capacitance" in mppwatch("impedance", "fit", file).refusal
