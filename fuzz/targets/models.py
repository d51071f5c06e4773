"""A model file is refused with InputError, or else a channel can run on it and save it."""

from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from targets._agent import JSON_WORDS, STORED, live_a_day, new_device, resealed

WORDS = JSON_WORDS


def seeds() -> list[bytes]:
    paths = [*STORED.glob("model_*.json"), *STORED.glob("state-ac-*/model.json")]
    return [path.read_bytes() for path in sorted(paths)]


def check(data: bytes) -> None:
    for model in dict.fromkeys([data, resealed(data)]):
        try:
            device = new_device(model or b" ")
        except InputError:
            continue
        live_a_day(device)
        Detector.from_bytes(device.channels[0].detector.to_bytes())
