"""What may explain a shift of the curve or of a ratio, and how likely each is beforehand.

A hypothesis is a flag, a shape from `signatures`, the range of its scale, and a prior cost.
A scale of 1000 is the shape as it stands: 1 % for SLOPE, FLAT and CURRENT. Costs are in units of
chi-squared, so a cost of 2 makes a cause about e times less likely.
"""

from mppwatch_model.flags import (
    CRACK,
    CURRENT_LOSS,
    SENSOR,
    SERIES_RESISTANCE,
    SUBSTRING_LOSS,
    VOLTAGE_LOSS,
)

SLOPE = 0  # in proportion to current
FLAT = 1  # the same at every current
KNEE = 2  # a plateau above a knee; each size of crack and of shunt has a shape from here on
REPAIR = -1  # the reverse of what the flag's known cause has done
CURRENT = -2  # of the current alone, in every light; the curve cannot show it

WHOLE_PM = 100000  # the scale at which SLOPE or FLAT takes the whole voltage

HYPOTHESES = (
    # flag, shape, least scale, most scale, prior cost
    (SERIES_RESISTANCE, SLOPE, -90000, 0, 0),  # joints and connectors are the commonest fault
    (VOLTAGE_LOSS, FLAT, -WHOLE_PM, 0, 7),  # a sudden one is rare, unless it is whole substrings
    (CURRENT_LOSS, CURRENT, -WHOLE_PM, 0, 0),
    (SENSOR, SLOPE, 0, 25000, 2),  # a probe that was fixed again; the field logs show two
    (SENSOR, SLOPE, -25000, 0, 7),  # a loose probe; its daily rise must tell it from resistance
    (SENSOR, FLAT, 0, 20000, 8),  # a probe with a new offset
    (SENSOR, FLAT, -20000, 0, 99),  # one that reads low; only siblings can tell it from a loss
    (CRACK, KNEE, 780, 1280, 1),  # the scales span the gaps between the tabulated sizes
    # These are tried only while the flag has a known cause.
    (CRACK, REPAIR, 700, 1500, 0),  # a crack goes whole, with its module
    (SERIES_RESISTANCE, REPAIR, 300, 1500, 0),
    (SUBSTRING_LOSS, REPAIR, 300, 1500, 0),
    (VOLTAGE_LOSS, REPAIR, 300, 1500, 0),
    (SENSOR, REPAIR, 100, 1500, 8),
)
