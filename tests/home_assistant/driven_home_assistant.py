"""A real Home Assistant with only MQTT, automations and notifications. It opens no port.

It runs on its own Python: driven_home_assistant.py FOLDER BROKER_PORT. Each line on standard
input is a question as JSON, and gets a line in answer. It stops at the end of the input.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.const import EVENT_CALL_SERVICE, __version__
from homeassistant.helpers import entity_registry
from homeassistant.helpers.json import json_dumps
from homeassistant.setup import async_setup_component


async def start(folder, port, notifications):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update(("http", "file_upload", "repairs", "websocket_api"))

    @core.callback
    def note_call(event):
        if event.data["domain"] == "notify":
            notifications.append(event.data["service_data"])

    hass.bus.async_listen(EVENT_CALL_SERVICE, note_call)
    settings = await config.async_hass_config_yaml(hass)
    for name in ("persistent_notification", "notify", "mqtt", "automation"):
        assert await async_setup_component(hass, name, settings), name
    if not hass.config_entries.async_entries("mqtt"):
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        broker = {"broker": "127.0.0.1", "port": port, "other_settings": other}
        result = await flows.async_configure(form["flow_id"], broker)
        assert result["type"] == "create_entry", result
    await hass.async_start()
    return hass


async def add_notify_group(hass, name, members):
    """As a user does under Settings > Helpers."""
    flows = hass.config_entries.flow
    form = await flows.async_init("group", context={"source": "user"})
    for answer in ({"next_step_id": "notify"}, {"name": name, "entities": members}):
        form = await flows.async_configure(form["flow_id"], answer)
    assert form["type"] == "create_entry", form


def entities(hass):
    found = {}
    for entry in entity_registry.async_get(hass).entities.values():
        state = hass.states.get(entry.entity_id)
        found[entry.entity_id] = {
            "unique_id": entry.unique_id,
            "category": entry.entity_category,
            "places": entry.options.get("sensor", {}).get("suggested_display_precision"),
            "state": state and state.state,
            "attributes": state and state.attributes,
        }
    return found


async def main():
    logging.basicConfig(level=logging.WARNING)
    # Its own MQTT client sometimes complains of a connection that it has closed itself.
    logging.getLogger("paho.mqtt.client").addFilter(
        lambda record: "MQTT_CS_DISCONNECTED" not in record.getMessage()
    )
    notifications = []
    hass = await start(sys.argv[1], int(sys.argv[2]), notifications)
    while line := await asyncio.to_thread(sys.stdin.readline):
        call = json.loads(line)
        if call[:1] == ["add_notify_group"]:
            await add_notify_group(hass, *call[1:])
        elif call:
            await hass.services.async_call(*call, blocking=True)
        answer = {"version": __version__, "entities": entities(hass), "sent": notifications}
        print(json_dumps(answer), flush=True)
    await hass.async_stop()


asyncio.run(main())
