# Makes this folder a Home Assistant add-on, built from the Dockerfile beside it.
name: mppwatch
slug: mppwatch
version: "0.2.0"
description: Tells you when a solar module cracks, a joint fails or a string stops
arch: [aarch64, amd64]
startup: application
boot: auto
timeout: 30 # seconds to save the state on a stop

services: ["mqtt:want"]
map: ["app_config:rw"]
uart: true
ingress: true
ingress_port: 8480
panel_icon: mdi:solar-panel
environment:
  MPPWATCH_CONFIG: /config/mppwatch.toml
  MPPWATCH_ALLOW: 172.30.32.2 # Home Assistant's proxy, which has checked the user's login

options:
  device: solar
schema:
  device: match(^[A-Za-z0-9_-]{1,64}$)
  sunspec: str?
  broker: str?
  username: str?
  password: password?
