"""From events and states to the broker: payloads, the outbox, the link and its dialects."""
