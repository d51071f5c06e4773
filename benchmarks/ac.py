"""What AC adds, in seeded simulation: the agent's sweeps, with ADC noise, through the detector.

Run: python benchmarks/ac.py [faults] [roofs] [string] [tracker] [year]
"""

import sys
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from mppwatch_agent.interfaces import Settings
from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.replaying import replay
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.log import Log
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.sweeps import VaryingCell, swept_log
from mppwatch_tools.simulation.weather import DEFAULT_START_S, Weather, make_weather
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.tables import parse_time

SYSTEMS = ((10, 2), (30, 2), (30, 20), (100, 5), (300, 10), (1000, 5))  # lifetime µs, cable µH
START_DAYS = (10, 120, 220)  # from 1 March: spring, summer and autumn
STEP_S = 600
HEALTHY_DAYS, FAULTY_DAYS = 21, 8
ROOF_SEEDS = range(300, 308)  # the rules were designed on other modules
ROOF_DAYS = 16, 6  # healthy, and then changed
DIRT, BIAS_STEP = 0.06, 0.05  # of the light on a row of six cells, and of the ADC's range
HALF_CUT_AREA = 2.65  # which gives 13 A


def system(lifetime_us: int, cable_uh: int, modules: int = 1) -> String:
    cell = VaryingCell(lifetime_s=lifetime_us / 1e6)
    return String(cell, modules=modules, cable_inductance_h=cable_uh / 1e6)


@dataclass(frozen=True)
class Roof:
    """One module with uneven cells, and its converter."""

    string: String
    mismatch_percent: float
    capacitor_f: float
    tracker_s: float

    @classmethod
    def drawn(cls, seed: int, half_cut: bool) -> "Roof":
        random = np.random.default_rng([seed, 3, half_cut])
        cells, mismatch_percent = int(random.choice([36, 60])), random.choice([0.5, 1, 2])
        cell = VaryingCell(
            lifetime_s=10 ** random.uniform(1.3, 3) / 1e6,
            resistance_shunt=random.choice([3, 7, 20, 100]),
        )
        # A few grades of cell, mixed alike under each diode if cut, keep the simulation quick.
        grades = random.normal(size=cells).round().clip(-2, 2)
        string = String(cell, cells, cells // 18)
        if half_cut:
            grades = np.tile(1.3 * grades[:36].clip(-1, 1), 3)
            string = String(cell.with_area(HALF_CUT_AREA), 108, 3, half_cut=True)
        shades = enumerate((grades * mismatch_percent / 100).tolist())
        string = replace(
            string,
            defects=tuple(Defect(place, shade=shade) for place, shade in shades),
            cable_inductance_h=random.uniform(2, 20) / 1e6,
        )
        capacitor_f = random.choice([220, 470, 2200]) / 1e6
        return cls(string, mismatch_percent, capacitor_f, random.choice([0, 1, 5]))

    def __str__(self) -> str:
        string, cell = self.string, self.string.cell
        shunt_ohm = cell.resistance_shunt * (HALF_CUT_AREA if string.half_cut else 1)
        return (
            f"{string.cells} cells ±{self.mismatch_percent:g} %, {1e6 * cell.lifetime_s:.0f} µs, "
            f"shunt {shunt_ohm:.0f} ohm, {1e6 * string.cable_inductance_h:.0f} µH, "
            f"{1e6 * self.capacitor_f:.0f} µF, steps {self.tracker_s:g} s"
        )

    def swept(
        self, sky: Weather, seed: int, *defects: Defect, extra_rs: float = 0, adc_bias: float = 0
    ) -> tuple[Log, float]:
        string = replace(self.string, defects=self.string.defects + defects, extra_rs=extra_rs)
        converter = self.tracker_s, self.capacitor_f
        return swept_log(string, sky, settings(string), seed, 1, *converter, adc_bias)

    def dirty_row(self) -> list[Defect]:
        """The lowest row crosses every substring, and in a half-cut module one chain of each."""
        pairs = range(0, self.string.cells, self.string.cells // 3)
        return [Defect(place, shade=DIRT) for first in pairs for place in (first, first + 1)]


def settings(string: String) -> Settings:
    """Dim sweeps are left out, as the monitor would not use them."""
    if string.half_cut:  # the front end for 20 A
        front_end = {"resistor_ohm": 0.015, "v_span_v": 1.5, "i_span_a": 5}
        return ac_settings(interval_s=1800, min_current_a=4.5, **front_end)
    scale = string.cells / 36
    front_end = {"resistor_ohm": 0.033 * scale, "v_span_v": 1.0 * scale}
    return ac_settings(interval_s=1800, min_current_a=1.7, **front_end)


def unprobed(log: Log) -> Log:
    return replace(log, temp_module=np.full(len(log), np.nan))


def weather(start_day: int, days: int, seed: int) -> Weather:
    return make_weather(days, STEP_S, seed, DEFAULT_START_S + start_day * DAY_S)


@cache
def reference(string: String, start_day: int, tracker_s: float) -> Model:
    sky = weather(start_day, HEALTHY_DAYS, seed=start_day)
    return calibrate(swept_log(string, sky, settings(string), tracker_s=tracker_s)[0]).model


def outcome(model: Model, log: Log, sky: Weather, flag: str) -> str:
    """Say on which sunny day (three hours above half a sun) a flag rose, and what else rose."""
    raised = [event for event in replay(log, model) if event["active"]]
    hours = (sky.suns > 0.5).reshape(-1, DAY_S // STEP_S).sum(axis=1) * STEP_S / 3600
    words = []
    for event in raised:
        day = (parse_time(event["time"]) - 6 * 3600 - sky.time_s[0]) // DAY_S
        name = "" if event["flag"] == flag else event["flag"] + " "
        words.append(f"{name}{np.sum(hours[: day + 1] >= 3)} {'+'.join(event['evidence'])}")
    return ", ".join(words) or f"no flag in {np.sum(hours >= 3)}"


def untracked_percent(model: Model, log: Log) -> float:
    """Return the share of sweeps after which the status is not_tracking."""
    detector, swept, statuses = Detector(model), sweeps(log), []
    for row, (_, v_mv, i_ma, temp_cdeg, _) in enumerate(log.samples()):
        detector.update(STEP_S, v_mv, i_ma, temp_cdeg)
        if row in swept:
            detector.update_ac(swept[row])
            statuses.append(detector.status == "not_tracking")
    return 100 * float(np.mean(statuses))


def report(
    name: str, healthy: String, faulty: String, flag: str, probe_k: float = 0, tracker_s: float = 0
) -> None:
    results = []
    for start_day in START_DAYS:
        sky = weather(start_day + HEALTHY_DAYS, FAULTY_DAYS, seed=start_day + 1)
        log, _ = swept_log(faulty, sky, settings(healthy), seed=1, tracker_s=tracker_s)
        log = replace(log, temp_module=log.temp_module - probe_k * sky.suns)
        results.append(outcome(reference(healthy, start_day, tracker_s), log, sky, flag))
    print(f"  {name:14}", " | ".join(results), flush=True)


def report_cracks(healthy: String, *percents: int, tracker_s: float = 0) -> None:
    for percent in percents:
        cracked = replace(healthy, defects=(Defect(crack=percent / 100),))
        report(f"{percent} % crack", healthy, cracked, "crack", tracker_s=tracker_s)


def faults() -> None:
    print("The sunny day on which the flag rose, and its evidence: spring | summer | autumn")
    for lifetime_us, cable_uh in SYSTEMS:
        print(f"{lifetime_us} µs, {cable_uh} µH")
        healthy = system(lifetime_us, cable_uh)
        report_cracks(healthy, 7, 10, 14)
        report("+0.02 ohm", healthy, replace(healthy, extra_rs=0.02), "series_resistance")
        report("loose probe", healthy, healthy, "sensor", probe_k=10)
        sky, model = (
            weather(START_DAYS[0] + HEALTHY_DAYS, 3, 0),
            reference(healthy, START_DAYS[0], 0),
        )
        for share in (0.95, 1.0):
            log, _ = swept_log(healthy, sky, settings(healthy), share_of_imp=share)
            print(
                f"  {share:.2f} of Imp    not_tracking after {untracked_percent(model, log):.0f} %"
            )


def roof_logs(seed: int, half_cut: bool) -> tuple[Roof, Weather, dict[str, tuple[Log, Log]]]:
    """Return the module, the later weather, and for each change the logs before and after it."""
    roof, random = Roof.drawn(seed, half_cut), np.random.default_rng([seed, 4, half_cut])
    start_day, cell = random.integers([365, roof.string.cells]).tolist()
    first = weather(start_day, ROOF_DAYS[0], seed)
    sky = weather(start_day + ROOF_DAYS[0], ROOF_DAYS[1], seed + 1000)
    clean, healthy = roof.swept(first, seed)[0], roof.swept(sky, seed + 1000)[0]
    cases = {
        "healthy": (clean, healthy),
        "rain": (roof.swept(first, seed, *roof.dirty_row())[0], healthy),
        "bias step": (clean, roof.swept(sky, seed + 1000, adc_bias=BIAS_STEP)[0]),
        "+0.02 ohm": (clean, roof.swept(sky, seed + 1000, extra_rs=0.02)[0]),
    }
    for percent in (10, 20) if half_cut else (7, 10):
        cracked = roof.swept(sky, seed + 1000, Defect(cell, percent / 100))[0]
        cases[f"{percent} % crack"] = clean, cracked
    return roof, sky, cases


def roofs() -> None:
    print("Modules drawn at random, on any date. The sunny day of each flag: probe | no probe")
    for half_cut, seed in product((False, True), ROOF_SEEDS):
        roof, sky, cases = roof_logs(seed, half_cut)
        print(roof)
        for name, (before, after) in cases.items():
            flag = "crack" if "crack" in name else "series_resistance" if "ohm" in name else ""
            probed = outcome(calibrate(before).model, after, sky, flag)
            alone = outcome(calibrate(unprobed(before)).model, unprobed(after), sky, flag)
            print(f"  {name:14} {probed} | {alone}", flush=True)


def string() -> None:
    print("One fault in a string of 8, 30 µs, 20 µH: spring | summer | autumn")
    healthy = system(30, 20, modules=8)
    report_cracks(healthy, 7, 10, 14, 30)
    for ohm in (0.05, 0.1):
        report(f"+{ohm} ohm", healthy, replace(healthy, extra_rs=ohm), "series_resistance")


def tracker() -> None:
    print("A tracker that steps by 0.5 % during sweeps, 130 µs, 5 µH: spring | summer | autumn")
    healthy = system(130, 5)
    for tracker_s in (0.13, 1, 5):
        print(f"Every {tracker_s} s")
        report("healthy", healthy, healthy, "", tracker_s=tracker_s)
        report_cracks(healthy, 7, tracker_s=tracker_s)
        resistive = replace(healthy, extra_rs=0.02)
        report("+0.02 ohm", healthy, resistive, "series_resistance", tracker_s=tracker_s)


def year() -> None:
    print("A healthy year, learning from nothing: probe | no probe")
    for seed, half_cut in zip(ROOF_SEEDS, (False, True), strict=False):
        roof = replace(Roof.drawn(seed, half_cut), tracker_s=0)
        log, lost_j = roof.swept(weather(61 * seed, 365, seed), seed)
        raised = [
            ", ".join(event["flag"] for event in replay(each) if event["active"]) or "no flags"
            for each in (log, unprobed(log))
        ]
        lost_percent = 100 * lost_j / (np.sum(log.v_mp * log.i_mp) * STEP_S)
        print(
            f"  {roof}: {' | '.join(raised)}; "
            f"{len(sweeps(log))} sweeps took {lost_percent:.5f} % of the yield",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"faults": faults, "roofs": roofs, "string": string, "tracker": tracker, "year": year}
    for part in sys.argv[1:] or parts:
        parts[part]()
