"""The field benchmark: false alarms on real logs, and simulated faults on their real noise."""
