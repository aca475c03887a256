"""What the fencing and scsi suites share, and what runs inside the SCSI guest."""
