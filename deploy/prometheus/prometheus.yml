global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard look for this job name.
  - job_name: seedstream
    authorization:
      credentials_file: /run/secrets/read-token
    static_configs:
      - targets: ["seedstream:8642", "follower:8642"]
