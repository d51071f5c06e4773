# Scrapes `mppwatch serve` on this machine. Add these lines to your own prometheus.yml.
rule_files:
  - mppwatch.rules.yml

scrape_configs:
  - job_name: mppwatch
    scrape_interval: 1m
    static_configs:
      - targets: ["127.0.0.1:8480"]
