"""The file that `mppwatch calibrate` writes: one channel's model, or one for each of a system's."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from mppwatch_model.checked_json import seal, unseal
from mppwatch_model.errors import InputError
from mppwatch_model.model import Model

if TYPE_CHECKING:  # `check` reads models, and must not wait for numpy
    from mppwatch_tools.log import Log

_LARGEST_BYTES = 4_000_000  # so that a log named by mistake is not read whole
_SYSTEM, _SYSTEM_VERSION = "system model", 1


def read_models(path: str | os.PathLike[str]) -> dict[str, Model]:
    """Return the models by channel. A file with one model has it under the name ""."""
    with open(path, "rb") as stream:
        data = stream.read(_LARGEST_BYTES)
    try:
        if f"mppwatch {_SYSTEM}".encode() not in data:
            return {"": Model.from_bytes(data)}
        channels = unseal(_SYSTEM, _SYSTEM_VERSION, data).get("channels")
        if not isinstance(channels, dict) or {type(each) for each in channels.values()} != {dict}:
            raise InputError("this system model has no channels. Calibrate again")
        return {name: Model(fields) for name, fields in channels.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_model(path: str | os.PathLike[str], channel: str = "") -> Model:
    """Return the file's one model, or that of `channel` from a system's."""
    models = read_models(path)
    if model := models.get("") or models.get(channel):
        return model
    wanted = f"none for {channel}" if channel else "only one can be used here"
    raise InputError(
        f"{path} has models for {', '.join(models)}, but {wanted}. "
        "Calibrate that channel by itself, with --voltage-column and --current-column."
    )


def models_for(logs: "Sequence[Log]", models: Mapping[str, Model]) -> dict[str, Model]:
    """Match models to channels by name. A channel that has none will learn its own."""
    names = [log.name for log in logs]
    if "" in models and len(logs) == 1:
        return {names[0]: models[""]}
    matched = {name: models[name] for name in names if name in models}
    if not matched:
        theirs = "one channel" if "" in models else ", ".join(models)
        raise InputError(
            f"the model is for {theirs}, but the log has {', '.join(names)}. Calibrate on a log "
            "of the same channels, or pick one with --voltage-column and --current-column."
        )
    return matched


def models_to_bytes(models: Mapping[str, Model]) -> bytes:
    channels = {name: model.fields() for name, model in models.items()}
    return seal(_SYSTEM, _SYSTEM_VERSION, {"channels": channels})
