"""Find PV inputs on a broker, on this machine or at a named inverter, and write their config."""
