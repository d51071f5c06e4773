"""Each restarts its board if the main loop has not called `feed` for a minute.

`release` leaves time to work at the prompt, or to copy a new bundle. There is one module for each
board, so that a bundle holds only its own.

A Pico's hardware waits 8.3 s at most, which a TLS handshake or a day's judging can exceed. So
something else goes on feeding it for the rest of the minute.
"""

PATIENCE_S = 60
RP2_TIMEOUT_S = 8
RP2_ENABLE = 1 << 30  # in the control register
