# For a Prometheus on the Compose network. A service's name resolves to all of its replicas, so each
# process is scraped by itself.
scrape_configs:
  - job_name: gridhall
    dns_sd_configs:
      - names: [operator, registry, iso, advisor, web]
        type: A
        port: 8000
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: api
