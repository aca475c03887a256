"""What the guest runs: the steps of the module that guest.boot() names."""

import importlib
import sys

from suites.scsi import guest

guest.main(importlib.import_module(sys.argv[3]).steps)
