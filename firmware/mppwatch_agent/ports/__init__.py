"""What differs between platforms: clocks, files, buses and the network."""
