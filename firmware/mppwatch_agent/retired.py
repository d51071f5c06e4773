"""Channels that have a saved state, but are no longer in the config: renamed, or removed.

Their unsent events are delivered. The rest of the file is kept, for the user to move or delete.
"""

from mppwatch_agent.sampling.feed import describe
from mppwatch_agent.state_file import MISREAD, SUFFIX, heading_line, read_front

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.device import Device
    from mppwatch_agent.interfaces import Storage

_LONGEST_NAME = 64
_FAILURES = (OSError, MemoryError) + MISREAD


def find_retired(device: "Device", storage: "Storage") -> list[str]:
    """Fill `device.retired`, and queue their events. Return the names of those that had any."""
    try:
        files = sorted(storage.names())
    except OSError:  # there is no folder yet, or each channel has already said what is wrong
        return []
    present = [channel.name for channel in device.channels]
    for file in files:
        name = file[: -len(SUFFIX)]
        if file.endswith(SUFFIX) and name not in present and _is_a_name(name):
            device.retired.append(name)
            try:
                heading = read_front(storage.read(file) or b"", device.name, name, device.outbox)[0]
                flags = ", ".join([each[0] for each in heading["flags"]]) or "none"
            except _FAILURES:
                flags = "unknown"
            device.log(
                "%s is no longer in the config, but its reference and flags (%s) are saved in %s. "
                "If you renamed the channel, stop the agent and rename that file to NEW_NAME%s, "
                "in place of the new one. If you removed it, delete the file."
                % (name, flags, file, SUFFIX)
            )
    return [name for name in device.retired if device.outbox.events_of(name)]


def forget_events(device: "Device", storage: "Storage", name: str) -> None:
    """Take the delivered events out of the file, so that the next start does not repeat them."""
    try:
        data = storage.read(name + SUFFIX)
        if data:  # unless the user has deleted it meanwhile
            heading, start = read_front(data, device.name, name, None)
            storage.write(name + SUFFIX, [heading_line(heading, []), data[start:]])
    except _FAILURES as error:
        device.log("cannot save %s%s (%s). Check the disk" % (name, SUFFIX, describe(error)))


def _is_a_name(name: str) -> bool:
    """A copy such as "pv1 (old).state" was never a channel, and may not fit in a topic."""
    usable = [c < "~" and (c.isalpha() or c.isdigit() or c in "-_") for c in name]
    return 0 < len(name) <= _LONGEST_NAME and all(usable)
