"""How much of a log could be used."""

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.analysis.daylight import BRIGHT, DIM, energy_kwh, solar_days, usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent, robust_deviation
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.report.wording import DateWriter
from mppwatch_tools.verdict.words import duration, figure


def quality_facts(review: Review, date: DateWriter) -> dict[str, str]:
    log, model = review.readings, review.model
    facts = {"Rows": f"{len(log):,}"}
    complete_s = log.time_s[np.isfinite(log.v_mp + log.i_mp)]
    if len(complete_s) > 1:
        steps_s = np.diff(complete_s)
        facts["Usual step"] = duration(float(np.median(steps_s)))
        longest = int(steps_s.argmax())
        gap = f"{duration(steps_s[longest])}, from {date(complete_s[longest])}"
        facts["Longest gap"] = gap if steps_s[longest] > DAY_S else "none over a day"
    facts["Energy logged"] = f"{figure(energy_kwh(log))} kWh"
    for name, values in (("voltage", log.v_mp), ("current", log.i_mp)):
        facts[f"Rows with no {name}"] = _share(float(np.isnan(values).mean()))
    if np.isnan(log.temp_module).all():
        facts["Module temperature"] = "not in this log"
    else:
        facts["Rows with no temperature"] = _share(float(np.isnan(log.temp_module).mean()))
    if model is None:
        return facts
    lit = log.i_mp * 1000 > DIM * model.full_ma
    if log.tracking is not None and lit.any():
        facts["Not tracking, in daylight"] = _share(float((log.tracking[lit] == 0).mean()))
    sunny_days = len(np.unique(solar_days(usable_rows(log, model, BRIGHT))))
    days = max(round(np.ptp(log.time_s) / DAY_S), sunny_days)
    facts["Days with usable sun"] = f"{sunny_days:,} of {days:,}"
    if len(usable := usable_rows(log, model)):
        scatter = robust_deviation(residual_percent(model, usable))
        facts["Scatter about the reference"] = f"{figure(scatter)} %"
    return facts


def _share(fraction: float) -> str:
    return f"{figure(100 * fraction)} %" if fraction else "none"
