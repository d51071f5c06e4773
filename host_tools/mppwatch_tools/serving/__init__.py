"""`mppwatch serve`: a read-only page and Prometheus metrics for the devices on a broker.

broker -> server -> overview (the present) -> web: the page, and metrics
                 -> history (the past)     -> reports
"""
