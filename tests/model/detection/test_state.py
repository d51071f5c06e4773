"""The detector as a state machine: status, learning, restarts, and input of any kind."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_model.detector import Detector
from mppwatch_model.model import Model
from support.micropython import run_32_bit
from support.needs import ROOT
from support.scenarios import blend, day_of, during, feed, healthy_log, story, with_fault

MODEL = Model.from_bytes((ROOT / "tests/stored/model_1.json").read_bytes())


def eventful_log():
    log = with_fault(healthy_log(50, step_s=1200), 24.5, 36, crack=0.14)
    return blend(log, replace(log, temp_module=np.nan), during(log, 43, 45))


@pytest.mark.slow
def test_a_restart_at_any_moment_changes_no_event():
    log = eventful_log()
    expected = feed(Detector(), log)
    assert story(expected) == ["+crack", "-crack", "+sensor", "-sensor"]
    detector, events, last_s = Detector(), [], None
    for first in range(0, len(log), 23):
        part = log.rows(slice(first, first + 23))
        events += feed(detector, part, last_s)
        detector, last_s = Detector.from_bytes(detector.to_bytes()), int(part.time_s[-1])
    assert [event[1:] for event in events] == [event[1:] for event in expected]


def test_a_stored_state_of_version_1_still_opens():
    detector = Detector.from_bytes((ROOT / "tests/stored/detector_1.json").read_bytes())
    assert detector.findings["crack"].size_micro == 14_000_000
    log = healthy_log(10, seed=3, start_s=1743465600)
    assert story(feed(detector, log)) == ["-crack"]


def test_it_learns_from_about_two_weeks_of_sun():
    detector = Detector()
    feed(detector, healthy_log().rows(day_of(healthy_log()) < 12.5))
    assert (detector.status, detector.limits(), detector.v25_mv) == ("learning", None, None)
    feed(detector, healthy_log().rows(during(healthy_log(), 12.5, 17.5)))
    assert detector.status == "ok"
    assert detector.model.cells == pytest.approx(60, abs=2)
    assert detector.limits().crack_ppm <= 100_000


def test_it_waits_for_sun_before_it_fixes_a_reference():
    log = healthy_log(40)
    dull = replace(log, i_mp=log.i_mp / 6, temp_module=10 + log.temp_module / 8)
    detector = Detector()
    assert feed(detector, blend(log, dull, during(log, 0, 25)).rows(day_of(log) < 28)) == []
    assert detector.model is None


def test_it_learns_a_large_array_from_hourly_samples_that_start_at_noon():
    log = healthy_log(30, step_s=3600).rows(slice(12, None))
    detector = Detector()
    assert feed(detector, replace(log, i_mp=log.i_mp * 50)) == []
    assert detector.model.full_ma == pytest.approx(380_000, rel=0.1)


@pytest.mark.parametrize("trouble", ["offset at night", "glitch"])
def test_a_bad_start_does_not_stop_it_learning(trouble):
    log = healthy_log(35)
    glitch = during(log, 0.3, 0.6)
    i_mp = np.where(glitch, 40, 1) * log.i_mp if trouble == "glitch" else log.i_mp + 0.02
    detector = Detector()
    assert feed(detector, replace(log, i_mp=i_mp)) == []
    assert detector.model.full_ma == pytest.approx(7800, rel=0.1)


def test_a_reference_from_deep_winter_is_learned_again_in_spring():
    log = healthy_log(190, step_s=1800, start_s=1733011200, latitude_deg=61)
    assert story(feed(Detector(), with_fault(log, 175, crack=0.14))) == ["+crack"]


def test_a_repair_that_leaves_the_reference_behind_is_reported():
    [event] = feed(Detector(), with_fault(healthy_log(45), 0, 30, lost_substrings=1))
    assert event.flag == "sensor"
    assert "relearn" in event.message


@pytest.mark.parametrize(
    ("reading", "status"),
    [
        ((29800, 5000, 2500), "ok"),
        ((None, None, None), "no_data"),
        ((29800, 5000, None), "no_data"),
        ((29800, 5000, 327670), "no_data"),
        ((6553500, 5000, 2500), "no_data"),
        ((0, 0, None), "night"),
        ((22000, 30, 500), "night"),
        ((29800, 5000, 2500, False), "not_tracking"),
        ((35500, 1500, 2500), "not_tracking"),
        ((36500, 0, 2500), "not_tracking"),
    ],
)
def test_status(reading, status):
    detector = Detector(MODEL)
    detector.update(1, *reading)
    assert detector.status == status
    assert (detector.residual_ppm is None) == (status in ("no_data", "night") or not reading[1])


@pytest.mark.parametrize("replace_reference", [Detector.relearn, lambda d: d.install(MODEL)])
def test_a_new_reference_clears_the_flags(replace_reference):
    detector = Detector(MODEL)
    feed(detector, with_fault(healthy_log(8), 0, crack=0.14).rows(slice(-72)))
    assert detector.status == "fault"
    replace_reference(detector)
    cleared = detector.next_change()
    assert (cleared.flag, cleared.active, detector.next_change()) == ("crack", False, None)
    assert detector.findings == {}


@pytest.mark.slow
def test_a_sample_a_second_through_a_trackers_dither():
    log = with_fault(healthy_log(4, step_s=1, cloudiness=0), 0, extra_rs=0.15)
    dither = 1 + 0.02 * np.sign(np.sin(np.arange(len(log)) + 0.5))
    [event] = feed(Detector(MODEL), replace(log, v_mp=log.v_mp * dither, i_mp=log.i_mp / dither))
    assert (event.flag, event.size) == ("series_resistance", pytest.approx(0.15, rel=0.2))


def value(low, high):
    return st.none() | st.integers(low, high) | st.integers(-(2**31), 2**31)


stretches = st.tuples(
    st.sampled_from([-5, 0, 1, 600, 3600, 3600, 3600, 10**7]),
    value(0, 45000),
    value(0, 40000),
    value(-4000, 10000),
    st.integers(1, 400),
    st.integers(0, 3),
)


@settings(max_examples=60)
@given(st.sampled_from([MODEL, None]), st.lists(stretches, max_size=12))
@pytest.mark.slow
def test_no_input_breaks_it_and_a_clear_follows_a_raise(model, script):
    detector, raised = Detector(model), set()
    for dt_s, v_mv, i_ma, temp_cdeg, repeats, wobble in script:
        for step in range(repeats):
            sun = min(step % 24, 24 - step % 24) * wobble
            varied = [
                x and x + x * sun * k // 400 for x, k in ((v_mv, -1), (i_ma, 30), (temp_cdeg, 20))
            ]
            detector.update(dt_s, *varied)
            while change := detector.next_change():
                assert change.active or change.flag in raised
                raised = raised | {change.flag} if change.active else raised - {change.flag}
        assert set(detector.findings) == raised
        assert detector.status in ("learning", "ok", "fault", "night", "not_tracking", "no_data")
        detector.limits()
    assert len(detector.to_bytes()) < 12000
    assert Detector.from_bytes(detector.to_bytes()).to_bytes() == detector.to_bytes()


@pytest.mark.parametrize(("volts", "amps"), [(1, 1), (50, 60)])
def test_a_day_of_samples_allocates_nothing_on_32_bit_micropython(tmp_path, volts, amps):
    scales = {"_mv": volts, "_ma": amps}
    fields = {k: v * scales[k[-3:]] if k[-3:] in scales else v for k, v in MODEL.fields().items()}
    (tmp_path / "model.json").write_bytes(Model(fields).to_bytes())
    (tmp_path / "run.py").write_text(f"""
import micropython
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model

def day(detector):
    micropython.heap_lock()
    try:
        for s in range(40000):
            v_mv = {volts} * (35000 - s % 7000 * 4)
            detector.update(1, v_mv, {amps} * (500 + s // 4), s * 7 // 20 - 4000, None)
            if s % 100 == 0:
                last = detector.status and detector.v25_mv
                last = detector.residual_ppm
    finally:
        micropython.heap_unlock()  # a traceback cannot be printed without memory
    return last

print(day(Detector(Model.from_bytes(open("model.json", "rb").read()))), day(Detector()))
""")
    residual, learning = run_32_bit(tmp_path / "run.py").split()
    expected = Model(fields).residual_ppm(volts * 15400, amps * 10475, 9965)
    assert (json.loads(residual), learning) == (expected, "None")
