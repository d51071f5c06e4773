"""The likely part, and what to measure, for each way in which the AC hardware can fail.

Parts are named as in deploy/front_end. `{n}` is the number that leads those of an input's parts.
"""

from mppwatch_agent.interfaces import Settings
from mppwatch_tools.selftest.captures import INPUTS

_FRONT_END = {
    "open": "The {input} pin is open. Check R{n}17 and the track from it to GP{pin}, "
    "which should measure 1.65 V.",
    "stuck_pin": "The injector sticks: GP{inject} is high while it is driven low. "
    "Look for a short from it to 3V3.",
    "bias_of_both": "Both inputs share a wrong bias. Measure the output of U4, which should be "
    "1.65 V. Check R20, R21, C20 and the supply of U4.",
    "bias": "The {input} input has the wrong bias. Measure pins 1 and 7 of U{n}10, which should "
    "be 1.65 V. Look for a leak in C{n}10, C{n}11 or D{n}10 to D{n}13.",
    "flat": "The {input} input has no noise at all, which no real ADC gives. "
    "Check that nothing else uses the ADC.",
    "ripple": "Ripple from the converter is likely. Look at the module's terminals with a scope. "
    "Add capacitance at the converter's input, and keep its coil away from the board.",
    "noise": "No one frequency stands out. Check the ground from R1 to AGND, and C3 to C6.",
    "no_tone": "The injector does not switch. Measure across R2. If it has about {drop_mv:.0f} mV "
    "and is warm, the injector sticks with R2 in circuit: check PS1, U1, R3 and R5. If it has "
    "under a fifth of that, look for a square wave on GP{inject} and after C1, and for a short "
    "in Q1 or Q2.",
    "one_tone": "The tone does not reach the {input} input. Follow it with a scope from C{n}10 "
    "through pins 1 and 7 of U{n}10 to GP{pin}.",
    "stuck_tone": "The injector sticks: the tone goes on after it was switched off. Disconnect "
    "the module. Look at GP{inject} and at the output of U1 with a scope.",
    "clipping": "The {input} input has too much gain. Check R{n}14 and R2 against the parts list.",
    "swapped": "Voltage and current are swapped. R117 must lead to GP{voltage_adc}, and R217 to "
    "GP{current_adc}. Swap those tracks, or voltage_adc and current_adc.",
    "reversed": "The current is reversed. C210 must go to the module's side of R1, and C211 to "
    "the ground side. If they do, check that C110 goes to the module's plus.",
    "step": "Check R2, R114 and R115 against resistor_ohm and v_span_v, the DC current against a "
    "clamp meter, and that the converter has an input capacitor.",
    "impedance": "Check R1, R114 and R214 against shunt_ohm, v_span_v and i_span_a.",
}
_SOUND_CARD = _FRONT_END | {
    "bias_of_both": "The card's input has DC on it. Check the blocking capacitors.",
    "bias": "The card's {input} input has DC on it. Check its blocking capacitor.",
    "flat": "The {input} input is silent. Switch the line input on in alsamixer.",
    "noise": "No one frequency stands out. Check the input's ground, and lower its level.",
    "no_tone": "No tone comes back. Look at the card's output and the amplifier's with a scope, "
    "and at the levels in alsamixer.",
    "one_tone": "The tone does not reach the {input} input. Follow it with a scope.",
    "stuck_tone": "The tone goes on after it was switched off. Check that the amplifier is stable.",
    "clipping": "The {input} input has too much gain. Lower its level in alsamixer.",
    "swapped": "Voltage and current are swapped. The voltage belongs on the left input.",
    "reversed": "The current is reversed, or else the voltage. Swap the two wires of that input.",
    "step": "Check drive_v and v_span_v, and the levels in alsamixer.",
    "impedance": "Check v_span_v and i_span_a, and the levels in alsamixer.",
}
_USUAL_PINS = {"inject": 15, "voltage_adc": 26, "current_adc": 27}


def advise(settings: Settings, failure: str, column: int = 0, **figures: float) -> str:
    """`column` is the place in INPUTS of the input that failed."""
    pins = {key: settings.get(key, usual) for key, usual in _USUAL_PINS.items()}
    text = (_SOUND_CARD if settings["kind"] == "soundcard" else _FRONT_END)[failure]
    name = INPUTS[column]
    return text.format(input=name, n=column + 1, pin=pins[f"{name}_adc"], **pins, **figures)
