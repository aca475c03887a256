"""The suites of the lab, one to a folder. Each folder's __init__.py defines SUITE."""
