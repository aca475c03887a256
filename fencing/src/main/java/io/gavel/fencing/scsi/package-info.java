/** Shared disks as fence devices: SCSI resets and persistent reservations. */
package io.gavel.fencing.scsi;
