"""How states, events and commands look on MQTT. A board carries only the dialect it uses."""
