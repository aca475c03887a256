"""What the suite `package` builds, boots and runs."""
