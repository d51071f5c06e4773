"""The AC path: a guarded injector, the stepped sweep, and the lock-in's fast back ends."""
