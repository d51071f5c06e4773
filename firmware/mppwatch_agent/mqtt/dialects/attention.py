"""What someone should look at on a device, with the flags gathered by cause."""

from mppwatch_agent.mqtt.payloads import SCHEMA, array, plain, record, timestamp
from mppwatch_model.flags import CALL_OUT_FLAGS, SENSOR, urgency

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.device import Device

# Channels that stop together may be flagged on either side of a night. The next nightfall is
# further off than this. The blueprint in deploy/home_assistant has the same figure.
TOGETHER_S = 18 * 3600


def attention(device: "Device") -> str:
    """A cause is one flag on all the channels where it rose soon after the first of them."""
    causes: list[tuple[tuple[int, float], int, str]] = []
    for flag in CALL_OUT_FLAGS + (SENSOR,):  # snow and shade need nobody
        rises = []
        for channel in device.channels:
            if finding := channel.detector.findings.get(flag):
                rises.append((channel.raised_by(flag)[0] or 0, channel.name, finding))
        rises.sort()
        while rises:
            since_s, _, first = rises[0]
            together = [rise for rise in rises if rise[0] - since_s <= TOGETHER_S]
            del rises[: len(together)]
            cause = record(
                ("flag", plain(flag)),
                ("channels", array([plain(rise[1]) for rise in together])),
                ("since", timestamp(since_s or None)),
                ("message", plain(first.message)),
            )
            worst = min([urgency(flag, rise[2].power_loss_ppm) for rise in together])
            causes.append((worst, since_s, cause))
    causes.sort()
    listed = array([cause[2] for cause in causes])
    return record(SCHEMA, ("device", plain(device.name)), ("causes", listed))
