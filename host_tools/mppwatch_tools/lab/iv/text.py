"""A sweep's key points beside its reference's, and what they suggest."""

from mppwatch_tools.lab.iv.curves import Curve

_SAME_VOC = 0.05
_HALF_ISC_MARGIN = 0.02  # of Isc; the two halves of a substring are never quite equal


def print_curves(curves: list[Curve], efficiency: float | None, half_cut: bool) -> None:
    if len(curves) > 1:
        print(f"{'':20}{'this':>10}{'reference':>10}")
    for key, label in {
        "i_sc": "Isc (A)",
        "v_oc": "Voc (V)",
        "i_mp": "Imp (A)",
        "v_mp": "Vmp (V)",
        "p_mp": "Pmp (W)",
        "fill_factor": "Fill factor",
        "r_oc_ohm": "Slope at Voc (ohm)",
    }.items():
        print(f"{label:20}" + "".join(f"{getattr(found, key):10.3f}" for _, _, found in curves))
    found, *references = (analysis for _, _, analysis in curves)
    if efficiency is not None:
        print(f"The efficiency is {100 * efficiency:.1f} % of the reference's.")
    for step in found.step_corners:
        share = step.i / found.i_sc
        print(
            f"There is a step at {step.v:.1f} V. Part of the string gives only {step.i:.2f} A, "
            f"which is {100 * share:.0f} % of Isc.\n{_cause_of_step(share, half_cut)}"
        )
    if not found.step_corners:
        print("There is no bypass step.")
        if not references:
            print("A shorted diode leaves no step. Add --reference to check for one.")
    for reference in references:
        if (fall := 1 - found.v_oc / reference.v_oc) > _SAME_VOC:
            print(
                f"Voc is down by {reference.v_oc - found.v_oc:.1f} V, or {100 * fall:.0f} %. "
                "Unless heat or dim light explains that, look for a shorted diode or an open "
                "substring."
            )


def _cause_of_step(share: float, half_cut: bool) -> str:
    """A weak cell also passes what it leaks, so a step gives only the least that it has lost."""
    advice = "Look for shade, dirt or a crack."
    if not half_cut:
        return f"A cell there has lost at least {100 * (1 - share):.0f} % of its current. {advice}"
    # The other half of the substring still gives half of Isc.
    if share < 0.5 - _HALF_ISC_MARGIN:
        return f"That is under half of Isc, so both halves of a substring are affected. {advice}"
    if share < 0.5 + _HALF_ISC_MARGIN:
        return "Half of a substring may be open. Look for a broken joint, or a covered half cell."
    lost_percent = 200 * (1 - share)
    return f"If one half cell is the cause, it has lost at least {lost_percent:.0f} %. {advice}"
