"""From the samples of an injected tone to impedance, and from impedance to evidence."""
