"""Suspend the main thread of a JVM whose debugger agent listens on a loopback port.

    suspend_loop.py PORT

It returns once the thread is suspended. A child keeps the connection, and with it the suspension.
"""

import os
import socket
import struct
import sys

HANDSHAKE = b"JDWP-Handshake"
ALL_THREADS, THREAD_NAME, SUSPEND_THREAD = (1, 4), (11, 1), (11, 2)
REPLY = 0x80

connection = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
stream = connection.makefile("rb")


def ask(command: tuple[int, int], data: bytes = b"") -> bytes:
    connection.sendall(struct.pack(">IIBBB", 11 + len(data), 1, 0, *command) + data)
    while True:
        length, _, flags, error = struct.unpack(">IIBH", stream.read(11))
        body = stream.read(length - 11)
        if flags == REPLY:
            return b"" if error else body


connection.sendall(HANDSHAKE)
stream.read(len(HANDSHAKE))
listed = ask(ALL_THREADS)[4:]
threads = [listed[at : at + 8] for at in range(0, len(listed), 8)]
ask(SUSPEND_THREAD, next(each for each in threads if ask(THREAD_NAME, each)[4:] == b"main"))
if not os.fork():
    os.closerange(0, 3)
    stream.read()
