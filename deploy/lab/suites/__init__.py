"""The suites of the lab. Each module defines SUITE."""
