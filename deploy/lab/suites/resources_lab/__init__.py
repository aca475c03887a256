"""The checks of the resources suite."""
