"""The kinds of source that need no hardware: a log file and the simulator."""

from mppwatch_tools.config import keys
from mppwatch_tools.config.keys import Driver, Kind

_OUTPUTS = ("v_mv", "i_ma", "temp_cdeg", "tracking")

SOURCE_KINDS = {
    "log": Kind(
        {"file": keys.path(), "timezone": keys.text(None)},
        lambda settings: _OUTPUTS,
        linux=Driver("mppwatch_tools.playback:open_log"),
    ),
}
AC_KINDS: dict[str, Kind] = {}
