"""Where the energy goes on a roof with no fault: ageing, dirt and shade. Figures, never flags.

There is no light sensor, so each channel is measured against its siblings. A loss that they all
share cannot show.
"""
