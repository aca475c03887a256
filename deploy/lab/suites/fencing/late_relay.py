"""late_relay.py ADDRESS PORT SECONDS: passes datagrams to the BMC, and its replies back late."""

from __future__ import annotations

import select
import socket
import sys
import threading


def relay(address: str, port: int, seconds: float) -> None:
    front = socket.socket(type=socket.SOCK_DGRAM)
    front.bind((address, port))
    backs: dict[tuple[str, int], socket.socket] = {}
    while True:
        ready = select.select([front, *backs.values()], [], [])[0]
        for client, back in backs.items():
            if back in ready:
                threading.Timer(seconds, front.sendto, (back.recv(2048), client)).start()
        if front in ready:
            request, client = front.recvfrom(2048)
            if client not in backs:
                backs[client] = socket.socket(type=socket.SOCK_DGRAM)
            backs[client].sendto(request, (address, 623))


if __name__ == "__main__":
    relay(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
