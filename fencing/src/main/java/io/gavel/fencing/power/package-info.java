/** Devices that cut a node's power: BMCs through ipmitool, and the standard fence agents. */
package io.gavel.fencing.power;
