"""The comparison, the load and the chart of the bench suite."""
