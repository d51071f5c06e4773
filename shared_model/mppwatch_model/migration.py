"""Brings a detector's state of versions 1 to 6 up to the present one."""

from mppwatch_model.day.clock import HOUR_S, SLOT_S
from mppwatch_model.day.slots import AIRED, DUE, LIT_PM, PROBED, STEADY
from mppwatch_model.faults import signatures
from mppwatch_model.faults.hypotheses import CURRENT, FLAT, SLOPE
from mppwatch_model.flags import (
    CRACK,
    CURRENT_LOSS,
    LOSS_FLAGS,
    NO_OUTPUT,
    SENSOR,
    SERIES_RESISTANCE,
)
from mppwatch_model.model import AIR, NONE, PROBE
from mppwatch_model.numeric.fixed import ln_q16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    State = dict[str, Any]

_DAY_BEGAN_S = 16 * HOUR_S  # ago, at most. All the channels of a system must agree on it
_HIGH_PEAK_PM = 2000  # version 1 kept no peak. A high one is safe, and soon comes down


def migrate(old: "State", new: "State") -> "State":
    """Fill in `new`, the state of a fresh detector. What `old` lacks keeps its starting value."""
    found = {fields[0]: fields for fields in old["findings"]}
    output, siblings = old.get("output", {}), old.get("siblings") or {}
    new["ac"], new["ceilings"], new["ledger"]["findings"] = (
        old["ac"],
        old["ceilings"],
        old["findings"],
    )
    new["ledger"]["account"]["lost_mwh"] = 1000 * output.get("lost_wh", 0)
    _curve(old, new["curve"])
    _day(old, new)
    model = old["model"] or {}
    new["scale"].update(
        full_ma=siblings.get("trace", {}).get("full_ma") or 1000 * old["lit_ma"] // LIT_PM,
        typical_mv=output.get("typical_mv") or model.get("base_mv", 0),
        used_s=4 * HOUR_S if model else output.get("used_s", 0),
        days=siblings.get("days", old["learner"]["days_seen"]) + 5 * bool(model),
    )
    if new["scale"]["used_s"] < 4 * HOUR_S:
        new["scale"]["days"] = 0  # an unused input
    new["backflow"]["forward_s"] = new["scale"]["used_s"]
    health = old["channels"]
    if SENSOR in found and not health["dead_days"] and found[SENSOR][2] != "day":
        new["ledger"]["news_days"] = health["days_to_clear"] + 1
    elif SENSOR in found and not health["useless_days"]:
        new["sensors"].update(
            {name: health[name] for name in ("dead_days", "days_to_clear", "doubted")}
        )
        new["sensors"]["sensor"] = 1 * ("The voltage" in found[SENSOR][4]) + 2 * (
            "The current" in found[SENSOR][4]
        )
    new["sensors"].update(
        unjudged_days=health["useless_days"], shorted_days=siblings.get("shorted_days", 0)
    )
    if NO_OUTPUT in found:
        message, lost_pm = found[NO_OUTPUT][4], output.get("silent_s", 0) // 87 + 1
        worst = 2 if "no readings" in message else 1 if "no voltage" in message else 0
        lost = [lost_pm * (cause <= worst) for cause in range(3)]
        new["output"].update(stopped=True, lost_pm=lost, warmest_cdeg=output.get("warmest_cdeg"))
    if siblings:
        shared = [
            found[flag] for flag in LOSS_FLAGS if flag in found and "siblings" in found[flag][5]
        ]
        new["siblings"] = _siblings(siblings, shared, new)
    return new


def _curve(old: "State", curve: "State") -> None:
    thermometer, curve["half_cut"], curve["relearned"], _ = old.get(
        "setting", (PROBE, None, False, 0)
    )
    curve["model"], curve["learner"] = old["model"], old["learner"]
    curve["learner"]["thermometer"] = (
        thermometer if old["model"] or old["learner"]["days"] else NONE
    )
    curve["warmth"].update(old.get("warmth", {}))
    if old["judge"]:
        curve["changes"] = old["judge"]["changes"]
        curve["dips"].update(old["judge"]["dips"], usual_ppm=[])
        curve["changes"].setdefault("peak_pm", _HIGH_PEAK_PM)


def _day(old: "State", new: "State") -> None:
    """Carry over the slots of the unfinished day."""
    now_s, day, clock, slots = old["clock_s"], old["day"], new["clock"], new["slots"]
    start_s = (now_s - _DAY_BEGAN_S) // SLOT_S * SLOT_S
    new["now_s"] = now_s
    clock.update(now_s=now_s, slot_s=now_s // SLOT_S * SLOT_S, start_s=start_s)
    thermometer = old.get("setting", (PROBE,))[0]
    marks = DUE | (PROBED if thermometer == PROBE else AIRED if thermometer == AIR else 0)
    lost = [fields[3] for fields in old["findings"] if fields[0] == CURRENT_LOSS]
    for at in range(
        0, 0 if lost else len(day["slots"]), 4
    ):  # with lost current, they were rescaled
        second, v_mv, i_ma, temp_cdeg = day["slots"][at : at + 4]
        moment_s = now_s - day["age_s"] + second
        if moment_s >= start_s:
            slots["long"] += [v_mv, i_ma]
            slots["short"] += [(moment_s - start_s) // SLOT_S << 3 | 1, marks, STEADY, temp_cdeg]
            clock.update(first_lit_s=start_s, last_lit_s=moment_s, lit_s=SLOT_S)


def _siblings(old: "State", findings: "list[Any]", new: "State") -> "State":
    """The vote starts with the standing losses, and the healthy ratios that show a repair."""
    peer: State = {"roughness": {}, "idle_days": [0, 0, 0], "seeds": {}, "memory": None, "sums": []}
    witness, shifts_bp, certain = "", [0, 0, 0, 0], False
    for name, comparison in sorted(old["comparisons"].items()):
        loss, usual_bp = comparison["losses"][0], [track["usual"] for track in comparison["tracks"]]
        if loss and not witness:
            witness, shifts_bp, certain = name, loss[1], loss[4]
            # Each ratio was kept for bright light, and then for dim.
            known = [[at for at in pair if usual_bp[at] is not None] for pair in ((0, 1), (2, 3))]
            peer["seeds"][name] = [usual_bp[k[0]] - shifts_bp[k[0]] if k else 0 for k in known]
    peer["losses"] = []
    for flag, size_micro, _, loss_ppm, *_ in findings:
        shape = CURRENT if flag == CURRENT_LOSS else SLOPE if flag == SERIES_RESISTANCE else FLAT
        scale_pm = min(
            (ln_q16(max(1000000 - (loss_ppm or 0), 1)) - ln_q16(1000000)) * 100000 >> 16, -1
        )
        if size_micro is None:
            new["sensors"]["shorted"] = True
            continue
        if flag == CRACK:
            shapes = signatures.typical_crack_shapes(new["curve"]["half_cut"])
            sizes = [signatures.CRACK_PERCENT[signatures.crack_size(each)] for each in shapes]
            shape = min(
                [(abs(1000000 * size - size_micro), each) for size, each in zip(sizes, shapes)]
            )[1]
            scale_pm = 1000
        peer["losses"].append([flag, shape, scale_pm, witness or "its siblings", certain])
    return peer
