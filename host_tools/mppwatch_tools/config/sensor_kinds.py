"""The sources that are wired to a Pi or a board, and their keys."""

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.sources.ads1115 import INPUTS, RANGES_MV
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.boards import matching, pin
from mppwatch_tools.config.keys import Driver, Kind

_LINUX = "mppwatch_agent.ports.linux.sensors:"
_BOARD = "mppwatch_agent.ports.micropython.sensors.{}:open_source"
_I2C_DRIVERS = {"ina228": "ina:Ina228", "ina226": "ina:Ina226", "ads1115": "ads1115:Ads1115"}
_PICO_UARTS = {1: 0, 13: 0, 17: 0, 5: 1, 9: 1, 21: 1}  # by RX pin; TX is the pin before it

_ON_LINUX_I2C = Driver(_LINUX + "open_i2c_chip", {"port": keys.text("/dev/i2c-1")})
_ON_BOARD_I2C = Driver(_BOARD.format("i2c"), {"sda": pin(), "scl": pin()})


def _name_i2c_driver(settings: Settings, board: str | None) -> None:
    settings["driver"] = "mppwatch_agent.sources." + _I2C_DRIVERS[settings["kind"]]


def _range_mv(volts: object) -> int:
    for range_mv in RANGES_MV:
        if volts == range_mv / 1000:
            return range_mv
    listed = ", ".join(str(range_mv / 1000) for range_mv in RANGES_MV)
    raise InputError(f"{volts!r} is not a range of the ADS1115. Use one of: {listed}.")


def _check_ads1115(settings: Settings, board: str | None) -> None:
    if not settings["voltage"] and not settings["current"]:
        raise InputError('it measures nothing. Add voltage = {input = "A0", scale = 21}.')
    _name_i2c_driver(settings, board)


def _check_max31865(settings: Settings, board: str | None) -> None:
    probe_mohm = 1000 * settings["probe_ohm"]
    settings["reference_mohm"] = settings["reference_mohm"] or probe_mohm * 43 // 10
    if not 1.6 <= settings["reference_mohm"] / probe_mohm <= 10:
        raise InputError("reference_ohm does not suit probe_ohm. It is about 4 times as much.")


def _choose_uart(settings: Settings, board: str | None) -> None:
    if board == "esp32":
        if settings["tx"] is None:
            raise InputError("the UART claims a second pin. Set tx to one that is not connected.")
        settings["uart"] = settings["uart"] or 2
    elif board:
        rx = settings["rx"]
        if rx not in _PICO_UARTS:
            raise InputError(f"GPIO {rx} cannot receive. Set rx to one of {sorted(_PICO_UARTS)}.")
        if settings["tx"] is not None or settings["uart"]:
            raise InputError(f"on {board}, tx and uart follow from rx. Remove them.")
        settings.update(uart=_PICO_UARTS[rx], tx=rx - 1)


_INA = Kind(
    {
        "shunt_ohm": keys.scaled(0.00001, 0.25, 10**6, "shunt_uohm"),
        "address": keys.whole(0x40, 0x4F, 0x40),
        "invert_current": keys.boolean(False),
    },
    lambda settings: ("v_mv", "i_ma"),
    _ON_LINUX_I2C,
    _ON_BOARD_I2C,
    _name_i2c_driver,
)

_ADS1115_INPUT = keys.table(
    {
        "input": keys.choice(INPUTS),
        "scale": keys.scaled(-100_000, 100_000, 1000, "scale_milli"),
        "zero_v": keys.scaled(-6, 6, 10**6, "zero_uv", 0),
        "range_v": keys.key(_range_mv, 4.096, "range_mv"),
    },
    None,
)

SENSOR_KINDS = {
    "ina228": _INA,
    "ina226": _INA,
    "ads1115": Kind(
        {
            "address": keys.whole(0x48, 0x4B, 0x48),
            "voltage": _ADS1115_INPUT,
            "current": _ADS1115_INPUT,
        },
        lambda settings: [
            output for output, key in (("v_mv", "voltage"), ("i_ma", "current")) if settings[key]
        ],
        _ON_LINUX_I2C,
        _ON_BOARD_I2C,
        _check_ads1115,
    ),
    "ds18b20": Kind(
        {"id": matching("28-[0-9a-f]{12}", "Write it like 28-00000a1b2c3d", None)},
        lambda settings: ("temp_cdeg",),
        Driver(_LINUX + "KernelDs18b20"),
        Driver(_BOARD.format("ds18b20"), {"pin": pin()}),
    ),
    "max31865": Kind(
        {
            "wires": keys.choice((2, 3, 4)),
            "probe_ohm": keys.choice((100, 500, 1000), 100),
            "reference_ohm": keys.scaled(100, 10_000, 1000, "reference_mohm", None),
            "mains_hz": keys.choice((50, 60), 50),
        },
        lambda settings: ("temp_cdeg",),
        Driver(_LINUX + "open_max31865", {"port": keys.text("/dev/spidev0.0")}),
        Driver(
            _BOARD.format("max31865"),
            {"sck": pin(), "mosi": pin(), "miso": pin(is_input=True), "cs": pin()},
        ),
        _check_max31865,
    ),
    "vedirect": Kind(
        {},
        lambda settings: ("v_mv", "i_ma", "tracking"),
        Driver(_LINUX + "open_vedirect", {"port": keys.text()}),
        Driver(
            _BOARD.format("vedirect"),
            {"rx": pin(is_input=True), "tx": pin(None), "uart": keys.whole(1, 2, None)},
        ),
        _choose_uart,
    ),
}
