"""In the guest: the SCSI and watchdog drivers, against Linux's own target and watchdog."""

from __future__ import annotations

import os
import time
from pathlib import Path

from probe import Probe, probe
from suite import Lab, expect, expect_equal
from suites.scsi import guest
from suites.scsi.guest import can_write, holder, keys
from suites.scsi.slow_disk import DELAY, SlowDisk
from testbed import run, wait_for

A, B, C = 0xA, 0xB, 0xC
MULTIPATH = "/dev/dm-0"
# Node a has its first disk as a SCSI generic device. Node c has only that disk, by two paths.
NODES = {
    A: {"key": A, "disks": "/dev/node-a-sg,/dev/node-a-2"},
    B: {"key": B, "disks": "/dev/node-b,/dev/node-b-2"},
    C: {"key": C, "disks": MULTIPATH},
}
RESET_AFTER = 5


def legacy_reservation(lab: Lab, driver: Probe) -> None:
    with lab.step("a legacy reservation keeps other nodes out, and a target reset leaves it"):
        run(["sg_raw", "/dev/node-a", "16", "00", "00", "00", "00", "00"])  # RESERVE(6)
        expect(not can_write("/dev/node-b"), "b can write")
        driver.fails("check", "legacy reservation", victim=A, **NODES[B])
        driver.fails("fence", "legacy", victim=A, reserves=0, scope="TARGET", **NODES[B])
    with lab.step("a bus reset that the adapter refuses is a failure"):
        driver.fails("fence", "reset: Input/output", victim=A, reserves=0, scope="BUS", **NODES[B])
    with lab.step("a series of device resets breaks it"):
        lab.note(driver.succeeds("fence", victim=A, reserves=0, resets=2, **NODES[B]).steps[0])
        expect(can_write("/dev/node-b"), "b cannot write")


def reservations(lab: Lab, driver: Probe) -> None:
    with lab.step("keys are on every disk and path, under a type 5 reservation with APTPL"):
        table = "0 32768 multipath 0 0 1 1 round-robin 0 2 1 /dev/node-c 1 /dev/node-d 1"
        run(["dmsetup", "create", "--noudevsync", "mpath", "--uuid", "mpath-1", "--table", table])
        for node in NODES.values():
            driver.succeeds("register", **node)
        expect_equal(keys("/dev/node-b"), [A, B, C, C], "keys")
        expect_equal(keys("/dev/node-b-2"), [A, B], "keys on the second disk")
        expect_equal(holder("/dev/node-b"), A, "the holder")
        capabilities = guest.sg_persist("/dev/node-b", "--report-capabilities")
        expect("(PTPL_A): 1" in capabilities, capabilities)
        expect(can_write("/dev/node-a") and can_write("/dev/node-d"), "a node cannot write")
    with lab.step("after a preempt the victim's writes are refused on both disks"):
        lab.note(driver.succeeds("fence", victim=A, **NODES[B]).steps[1])
        expect(not can_write("/dev/node-a") and not can_write("/dev/node-a-2"), "a can write")
        expect(can_write("/dev/node-b"), "b cannot write")
        expect_equal(holder("/dev/node-b"), B, "the holder")
    with lab.step("the victim sees that its key is gone, and cannot fence its fencer"):
        expect_equal(driver.succeeds("verify", **NODES[A]).result, "GONE", "its key")
        driver.fails("fence", "until it is admitted again", victim=B, **NODES[A])
        expect_equal(keys("/dev/node-b"), [B, C, C], "keys")
    with lab.step("a repeated fence is confirmed by reading"):
        expect("gone already" in driver.succeeds("fence", victim=A, **NODES[B]).steps[1], "unsaid")
    with lab.step("after it registers again its writes are accepted"):
        driver.succeeds("register", **NODES[A])
        expect_equal(driver.succeeds("verify", **NODES[A]).result, "COMPLETE", "its key")
        expect(can_write("/dev/node-a") and can_write("/dev/node-a-2"), "a cannot write")


def multipath(lab: Lab, driver: Probe) -> None:
    with lab.step("a node with one path down still fences, and its check names the path"):
        path = Path("/dev/node-c").resolve()
        state = Path("/sys/block", path.name, "device/state")
        state.write_text("offline\n")
        driver.succeeds("fence", victim=B, **NODES[C])
        driver.fails("check", str(path), victim=B, **NODES[C])
        state.write_text("running\n")
        expect(not can_write("/dev/node-b"), "b can write")
    with lab.step("a multipath victim loses its key on every path"):
        driver.succeeds("fence", victim=C, **NODES[A])
        expect(not can_write("/dev/node-c") and not can_write("/dev/node-d"), "c can write")
        expect_equal((keys("/dev/node-a"), holder("/dev/node-a")), ([A], A), "keys and holder")
    with lab.step("storage that stops answering is a timeout, not a hang or a lost key"):
        run(["ip", "link", "set", "lo", "down"])
        reply = driver.succeeds("verify", millis=1000, **NODES[A])
        run(["ip", "link", "set", "lo", "up"])
        expect_equal(reply.result, "UNREADABLE", "the key")
        expect("timed out after 1s" in reply.steps[0], reply.steps[0])
        wait_for("it", lambda: driver.succeeds("verify", **NODES[A]).result == "COMPLETE", 60, 0.5)


def slow_writes(lab: Lab, driver: Probe) -> None:
    with lab.step("no write lands after the fence, though the victim is not the holder"):
        disk = SlowDisk()
        for key, node in ((A, "a"), (B, "b")):
            driver.succeeds("register", key=key, disks=disk.of(node))
        with disk.writing("b"):
            wait_for("a write to land", disk.landed, 60, 0.1)
            driver.succeeds("fence", key=A, victim=B, disks=disk.of("a"))
            landed = disk.landed()
        time.sleep(2 * DELAY)
        expect_equal(disk.landed(), landed, "writes on the medium")


def watchdog(lab: Lab, driver: Probe) -> None:
    settings = {"device": "/dev/watchdog", "seconds": RESET_AFTER}
    with lab.step("a watchdog that refuses a time ticks until it is disarmed"):
        driver.fails("arm", "change reset-after", device="/dev/watchdog", seconds=100_000)
        expect(guest.watchdog_is_armed(), "it is not armed")
        driver.succeeds("disarm")
        expect(not guest.watchdog_is_armed(), "it is armed")
    with lab.step("an armed watchdog has one user, and no child inherits it"):
        driver.succeeds("arm", **settings)
        driver.fails("arm", "is in use", **settings)
        process = Path(f"/proc/{driver.process.pid}")
        (link,) = (fd for fd in process.glob("fd/*") if os.readlink(fd) == "/dev/watchdog")
        flags = (process / "fdinfo" / link.name).read_text().split()[3]
        expect(int(flags, 8) & os.O_CLOEXEC, f"flags {flags}")
    with lab.step("feeding keeps the guest up, and so does a clean stop"):
        for _ in range(2 * (RESET_AFTER + 1)):
            driver.succeeds("feed")
            time.sleep(0.5)
        expect(guest.watchdog_is_armed(), "it is not armed")
        expect_equal(driver.succeeds("disarm").result, "true", "disarmed")
        time.sleep(RESET_AFTER + 1)
    with lab.step("armed again after that, it outlives its user"):
        driver.succeeds("arm", **settings)
        driver.process.kill()
        driver.process.wait()
        expect(guest.watchdog_is_armed(), "it is not armed")
    guest.await_reset(lab, 4 * RESET_AFTER)


def steps(lab: Lab) -> None:
    with probe(lab.home, lab.logs) as driver:
        for part in (legacy_reservation, reservations, multipath, slow_writes, watchdog):
            part(lab, driver)
