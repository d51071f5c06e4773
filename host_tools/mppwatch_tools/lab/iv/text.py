"""A sweep's key points beside its reference's, and what they suggest."""

from mppwatch_tools.lab.iv.curves import Curve

_SAME_VOC = 0.05


def print_curves(curves: list[Curve], efficiency: float | None) -> None:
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
        print(f"Efficiency is {100 * efficiency:.1f} % of the reference's.")
    for step in found.step_corners:
        print(
            f"Step at {step.v:.1f} V: part of the string gives only {step.i:.2f} A, "
            f"{100 * step.i / found.i_sc:.0f} % of Isc. Look for shade, dirt or a cracked cell."
        )
    if not found.step_corners:
        hint = "" if references else " A shorted diode leaves none; --reference would show it."
        print(f"No bypass step.{hint}")
    for reference in references:
        if (fall := 1 - found.v_oc / reference.v_oc) > _SAME_VOC:
            print(
                f"Voc is down {reference.v_oc - found.v_oc:.1f} V, or {100 * fall:.0f} %. Unless "
                "heat or dim light explains that, look for a shorted diode or an open substring."
            )
