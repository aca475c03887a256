"""The faults, the operator and the judge of the chaos suite."""
