"""One cause gives one notification. The flags are set by hand; the readings stay healthy."""

from support.broker import wait_until

ATTENTION = "binary_sensor.roof_needs_attention"
FUSE = "Half of the current is lost. Check the fuse."


def settle(hass, roof, *channels):
    """Wait until these channels need attention, and the blueprint is done. Return its titles."""

    def flagged():
        causes = hass.attributes(ATTENTION).get("causes", [{"channels": ["unavailable"]}])
        return sorted(name for cause in causes for name in cause["channels"])

    roof.until(lambda: flagged() == sorted(channels) and hass.is_idle())
    return [each["title"] for each in hass.sent]


def test_channels_that_stop_together_are_one_cause(hass, start_roof):
    hass.start()
    roof = start_roof()
    roof.set_flag("pv3", "shading", "Look for shade.")
    assert settle(hass, roof) == []

    roof.set_flag("pv2", "current_loss", FUSE)
    roof.set_flag("pv3", "current_loss", FUSE)
    titles = ["roof: current loss on pv2, pv3"]
    assert settle(hass, roof, "pv2", "pv3") == titles
    assert hass.sent[0]["message"] == FUSE
    roof.set_flag("pv1", "current_loss", FUSE, hours_later=14)  # only the next morning
    assert settle(hass, roof, "pv1", "pv2", "pv3") == titles
    for name in ("pv2", "pv3"):
        roof.set_flag(name, "current_loss", "")
    assert settle(hass, roof, "pv1") == titles

    roof.set_flag("pv2", "current_loss", FUSE, hours_later=24)
    titles += ["roof: current loss on pv2"]
    assert settle(hass, roof, "pv1", "pv2") == titles
    roof.set_flag("pv3", "crack", "Look for bird droppings.")
    titles += ["roof: crack on pv3"]
    assert settle(hass, roof, "pv1", "pv2", "pv3") == titles

    roof.set_flag("pv3", "crack", "")
    assert settle(hass, roof, "pv1", "pv2") == titles
    roof.set_flag("pv3", "crack", "Look for bird droppings.")
    titles += ["roof: crack on pv3"]
    assert settle(hass, roof, "pv1", "pv2", "pv3") == titles

    roof.set_flag("pv1", "sensor", "Check the probe.")
    roof.until(lambda: len(hass.attributes(ATTENTION)["causes"]) == 4)
    roof.agent.stop()  # while the blueprint waits for other channels
    wait_until(lambda: hass.state(ATTENTION) == "unavailable" and hass.is_idle())
    titles += ["roof: sensor on pv1"]
    assert [each["title"] for each in hass.sent] == titles
    assert settle(hass, start_roof(), "pv1", "pv1", "pv2", "pv3") == titles


def test_a_loss_that_steps_up_is_told_again_and_only_once(hass, start_roof):
    hass.start()
    roof = start_roof()
    for name in ("pv1", "pv2"):
        roof.set_flag(name, "current_loss", FUSE)
    titles = ["roof: current loss on pv1, pv2"]
    assert settle(hass, roof, "pv1", "pv2") == titles
    # It now comes before the older cause of the same flag.
    roof.set_flag("pv2", "current_loss", FUSE, hours_later=48, loss_ppm=500_000)
    roof.until(lambda: hass.is_idle() and len(hass.sent) == 2)
    roof.set_flag("pv3", "crack", "Look for bird droppings.")
    titles += ["roof: current loss on pv2", "roof: crack on pv3"]
    assert settle(hass, roof, "pv1", "pv2", "pv3") == titles


def test_no_restart_loses_or_repeats_a_cause(hass, start_roof, listener):
    roof = start_roof()
    roof.set_flag("pv1", "current_loss", FUSE)
    roof.until(lambda: listener.on("mppwatch/roof/attention"))
    hass.start(notify="absent_phone")
    roof.until(lambda: "Service not found" in hass.log)
    hass.stop()
    (hass.folder / "log").unlink()

    hass.start(chosen="pv2_crack")  # the wrong entity of the right device
    titles = ["roof: current loss on pv1"]
    assert settle(hass, roof, "pv1") == titles

    hass.stop()
    hass.start(silence_s=15)  # longer than its entities take to load on a busy machine
    assert settle(hass, roof, "pv1") == titles

    roof.agent.stop()
    wait_until(lambda: hass.ask() and len(hass.sent) == 2)
    assert settle(hass, start_roof(), "pv1") == [*titles, "roof: mppwatch is silent"]

    # The manual's way to try the notification.
    hass.ask("text", "set_value", {"entity_id": "text.roof_notified", "value": "{}"})
    hass.ask("automation", "trigger", {"entity_id": "automation.notifier"})
    assert [each["title"] for each in hass.sent[2:]] == titles


def test_a_notify_entity_is_told_once_it_is_available(hass, start_roof, listener):
    for phone in ("one", "two"):
        topics = {"command_topic": f"phone/{phone}", "availability_topic": "phones"}
        entity = {"name": phone, "unique_id": phone, **topics}
        listener.publish(f"homeassistant/notify/{phone}/config", entity, retain=True)
    hass.start(notify="family")
    wait_until(lambda: hass.state("notify.two"))
    hass.ask("add_notify_group", "family", ["notify.one", "notify.two"])
    roof = start_roof()
    roof.set_flag("pv1", "current_loss", FUSE)
    assert settle(hass, roof, "pv1") == []
    assert hass.state("notify.family") == "unavailable"

    listener.publish("phones", "online", retain=True)
    roof.until(lambda: hass.state("notify.family") != "unavailable")
    for _ in range(2):  # as each hour
        hass.ask("automation", "trigger", {"entity_id": "automation.notifier"})
        roof.until(lambda: "current_loss" in hass.state("text.roof_notified"))
    roof.until(lambda: listener.on("phone/one") and listener.on("phone/two"))
    assert listener.texts("phone/+") == [f"roof: current loss on pv1. {FUSE}"] * 2
