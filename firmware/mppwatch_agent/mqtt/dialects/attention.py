"""What someone should look at on a device, with the flags gathered by cause."""

from mppwatch_agent.mqtt.payloads import SCHEMA, array, plain, record, timestamp
from mppwatch_model.flags import CURRENT_LOSS, MODULE_FLAGS, NO_OUTPUT, SENSOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.device import Device

_WORST_FIRST = (NO_OUTPUT, CURRENT_LOSS) + MODULE_FLAGS + (SENSOR,)
# Channels that stop together may be flagged on either side of a night. The next nightfall is
# further off than this. The blueprint in deploy/home_assistant has the same figure.
_TOGETHER_S = 18 * 3600


def attention(device: "Device") -> str:
    """A cause is one flag on all the channels where it rose soon after the first of them."""
    causes = []
    for flag in _WORST_FIRST:
        rises = []
        for channel in device.channels:
            if finding := channel.detector.findings.get(flag):
                rises.append((channel.raised_by(flag)[0] or 0, channel.name, finding.message))
        rises.sort()
        while rises:
            since_s, _, message = rises[0]
            names = [plain(rise[1]) for rise in rises if rise[0] - since_s <= _TOGETHER_S]
            del rises[: len(names)]
            causes.append(
                record(
                    ("flag", plain(flag)),
                    ("channels", array(names)),
                    ("since", timestamp(since_s or None)),
                    ("message", plain(message)),
                )
            )
    return record(SCHEMA, ("device", plain(device.name)), ("causes", array(causes)))
