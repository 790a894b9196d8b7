"""Modbus TCP requests a second from the running relay, against a bare pymodbus server in the same run."""

import asyncio
import multiprocessing
import os
import selectors
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

MARK = 0.8
CASES = ((1, 2), (1, 125), (50, 2), (50, 125))  # clients, and registers in each request
ROUNDS, SECONDS = 5, 0.5
SETTINGS = Path(__file__).parents[1] / "config/feeder.toml"
DEVICE = 'format = 1\nsource.type = "testset"\nstorage.directory = "state"\nmodbus.listen = {}\n'


def bare(port: int) -> None:
    async def serve() -> None:
        device = SimDevice(1, SimData(0, count=125, values=1, datatype=DataType.REGISTERS))
        await ModbusTcpServer(device, address=("127.0.0.1", port)).serve_forever()

    os.nice(5)  # as the side process is
    asyncio.run(serve())


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def connect(port: int) -> socket.socket:
    for _ in range(300):
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.1)
    sys.exit(f"nothing listens on port {port}")


def rate(port: int, clients: int, registers: int) -> float:
    """Each client asks again as soon as it has its answer."""
    request, size, answers = struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, 0, registers), 9 + 2 * registers, 0
    links = [connect(port) for _ in range(clients)]
    with selectors.DefaultSelector() as selector:
        for link in links:
            selector.register(link, selectors.EVENT_READ, link)
            link.sendall(request)
        start = time.perf_counter()
        while (elapsed := time.perf_counter() - start) < SECONDS:
            for key, _ in selector.select(1):
                if len(key.data.recv(size)) != size:
                    sys.exit(f"port {port} gave a wrong answer")
                key.data.sendall(request)
                answers += 1
    for link in links:
        link.recv(size)
        link.close()
    return answers / elapsed


def main() -> int:
    ports, missed = (free_port(), free_port()), False
    multiprocessing.Process(target=bare, args=ports[1:], daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        (device := Path(folder) / "device.toml").write_text(DEVICE.format(ports[0]))
        command = [sys.executable, "-m", "ied.cli", "run", SETTINGS, device]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as relay:
            try:
                print(f"Requests a second on loopback; the median of {ROUNDS} turns of {SECONDS} s")
                for clients, registers in CASES:
                    turns = [[rate(port, clients, registers) for port in ports] for _ in range(ROUNDS)]
                    ours, theirs = map(median, zip(*turns, strict=True))
                    missed |= ours < MARK * theirs
                    print(
                        f"{clients:2} clients, {registers:3} registers: ied {ours:.0f}, "
                        f"pymodbus {theirs:.0f}: {ours / theirs:.2f}x (mark {MARK}x)"
                    )
            finally:
                relay.terminate()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
