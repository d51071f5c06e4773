"""Print the answer to each question, as a table or as JSON, and return the strings to draw."""

from dataclasses import asdict

from mppwatch_tools.lab.ribbons import effects
from mppwatch_tools.lab.ribbons.network import Network
from mppwatch_tools.terminal.output import print_json, warn


def show_effect(whole: Network, damaged: Network, as_json: bool) -> dict[str, Network]:
    before, after = effects.performance(whole), effects.performance(damaged)
    loss = effects.power_loss_percent(before, after.p_mp)
    rise_ohm = effects.equivalent_ohm(whole, before, after.p_mp)
    if loss > (bypassed := effects.bypassed_loss_percent(damaged)):
        warn(
            "this model has no bypass diodes, so its loss is too high here. In a module they "
            f"would conduct, and hold the loss to about {bypassed:.0f} %."
        )
    if as_json:
        summary = {"power_loss_percent": loss, "resistance_rise_ohm": rise_ohm}
        print_json(
            {**summary, **asdict(after), "healthy": asdict(before), "curve": effects.curve(damaged)}
        )
    else:
        print(f"The string has {whole.description}. Damaged places: {len(damaged.faults)}.")
        print(f"{'':24}{'whole':>10}{'damaged':>10}")
        for key, label in {
            "i_sc": "Isc (A)",
            "v_oc": "Voc (V)",
            "p_mp": "Pmax (W)",
            "fill_factor": "Fill factor",
            "r_oc_ohm": "Slope at Voc (ohm)",
        }.items():
            print(f"{label:24}{getattr(before, key):10.5g}{getattr(after, key):10.5g}")
        print(f"It loses {loss:.2f} % of its power, as it would with {rise_ohm:.3g} ohm in series.")
    return {"damaged": damaged} if damaged.faults else {}


def show_explanations(whole: Network, rise_ohm: float, as_json: bool) -> dict[str, Network]:
    healthy = effects.performance(whole)
    p_mp, heat_w = effects.single_resistor(whole, healthy, rise_ohm)
    explanations = effects.explain(whole, healthy, p_mp)
    loss = effects.power_loss_percent(healthy, p_mp)
    if as_json:
        summary = {"power_loss_percent": loss, "single_joint_heat_w": heat_w}
        print_json({**summary, "explanations": [asdict(found) for found, _ in explanations]})
    else:
        print(f"The string has {whole.description}, and its Isc is {whole.photocurrent:g} A.")
        print(f"A rise of {rise_ohm:g} ohm costs {loss:.2f} % of its power in full sun.")
        print(f"{'Broken at a link':18}{'links':>7}{'ribbons':>9}{'ohm':>9}")
        for found, _ in explanations:
            remark = "" if found.enough else "  (This is every link, and it is still not enough.)"
            if not found.links:
                remark = "  (Even one link would be far too much.)"
            counts = f"{found.links:7}{found.broken_ribbons:9}"
            print(f"{found.pattern:18}{counts}{found.resistance_rise_ohm:9.3f}{remark}")
        print(f"One bad connector would also explain it. It would give off {heat_w:.3g} W of heat.")
    return {f"{found.links} links, {found.pattern}": network for found, network in explanations}
