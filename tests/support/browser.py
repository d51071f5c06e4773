"""How the tests start Chromium."""

# It then asks nothing of the network, and needs no graphics.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--disable-gpu",
    "--disable-software-rasterizer",
]
