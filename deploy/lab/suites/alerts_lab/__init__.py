"""What the alerts suite puts around a cluster: cables, receivers, Prometheus and a browser."""
