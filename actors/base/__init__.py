"""What every process of the service uses: errors, logs, metrics and the plan."""
