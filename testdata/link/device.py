"""A scripted device for segrun's tests.

Usage: device.py pty|tcp STEP... -- SEGRUN-COMMAND...

Makes a pseudo-terminal or a loopback socket, runs the command on it, and plays the steps: each
is a method of Device and its argument, as in "say t,x". The bytes that the device is sent go to
the file `received`. Exits with the command's status, or with 99 if a step failed.
"""

import binascii
import codecs
import fcntl
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import termios
import time

PATIENCE = 30
TIOCGEXCL = 0x80045440


def unescape(text: str) -> bytes:
    return codecs.decode(text, "unicode_escape").encode("latin-1")


class Device:
    def __init__(self, transport: str, command: list[str]) -> None:
        self.received = b""
        self.taken = 0
        self.samples = 0
        self.sealed = False
        self.fd = self.port = -1
        if transport == "pty":
            self.fd, self.port = os.openpty()
            self.settings = termios.tcgetattr(self.port)
            self.host = subprocess.Popen([*command, "--port", os.ttyname(self.port)])
        else:
            self.server = socket.create_server(("127.0.0.1", 0))
            self.server.settimeout(PATIENCE)
            address = f"127.0.0.1:{self.server.getsockname()[1]}"
            self.host = subprocess.Popen([*command, "--tcp", address])
            self.accept()

    def receive(self, seconds: float) -> bool:
        if self.fd < 0 or not select.select([self.fd], [], [], seconds)[0]:
            return False
        try:
            data = os.read(self.fd, 65536)
        except ConnectionResetError:
            return False
        self.received += data
        return bool(data)

    def accept(self) -> None:
        self.fd = self.server.accept()[0].detach()

    def read(self) -> bytes:
        """Waits for the host's next line."""
        while (end := self.received.find(b"\n", self.taken)) < 0:
            assert self.receive(PATIENCE), "the host sent no line"
        line, self.taken = self.received[self.taken : end], end + 1
        return line

    def expect(self, start: str) -> None:
        while not self.read().startswith(start.encode()):
            pass

    def raw(self, text: str) -> None:
        data = unescape(text)
        while data:
            data = data[os.write(self.fd, data) :]

    def seal(self) -> None:
        self.sealed = True

    def say(self, text: str) -> None:
        seal = f"*{binascii.crc_hqx(unescape(text), 0xFFFF):04X}" if self.sealed else ""
        self.raw(f"{text}{seal}\n")

    def ask(self, row: str) -> None:
        """Sends a row, and waits for its answer."""
        self.say(row)
        while self.read() == b"#start":
            pass

    def begin(self) -> None:
        self.expect("#start")
        self.samples = 0
        self.say("t,x")

    def rows(self, count: str) -> None:
        for _ in range(int(count)):
            self.ask(f"{self.samples / 100:.2f},2")
            self.samples += 1

    def stream(self) -> None:
        """Sends rows until one gets the fallback input."""
        while b",-7\n" not in self.received:
            self.rows("1")

    def boot(self, seconds: str) -> None:
        """Prints a banner, and loses what it is sent meanwhile."""
        end = time.monotonic() + float(seconds)
        while time.monotonic() < end:
            self.raw("Loading, please wait\r\n")
            time.sleep(0.1)
        while self.receive(0):
            pass
        self.taken = len(self.received)

    def sleep(self, seconds: str) -> None:
        time.sleep(float(seconds))

    def signal(self, name: str) -> None:
        self.host.send_signal(signal.Signals[f"SIG{name}"])
        if name == "STOP":
            os.waitpid(self.host.pid, os.WUNTRACED)

    def shell(self, command: str) -> None:
        """Runs a command with the port as its input, and the port's name in $PORT."""
        names = os.environ | {"PORT": os.ttyname(self.port)}
        subprocess.run(
            ["bash", "-ec", command], stdin=self.port, env=names, check=True, timeout=PATIENCE
        )

    def is_exclusive(self) -> bool:
        return fcntl.ioctl(self.port, TIOCGEXCL, bytes(4)) != bytes(4)

    def exclusive(self) -> None:
        assert self.is_exclusive(), "the port is not exclusive"

    def close(self) -> None:
        os.close(self.fd)
        self.fd = self.port = -1

    def reset(self) -> None:
        with socket.socket(fileno=self.fd) as peer:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.fd = -1

    def finish(self) -> int:
        end = time.monotonic() + PATIENCE
        while self.host.poll() is None:
            assert time.monotonic() < end, "the host did not end"
            if not self.receive(0):
                time.sleep(0.002)
        while self.receive(0):
            pass
        if self.port >= 0:
            assert termios.tcgetattr(self.port) == self.settings, "the port was left changed"
            assert not self.is_exclusive(), "the port was left exclusive"
        status = self.host.returncode
        return status if status >= 0 else 128 - status


def main() -> int:
    split = sys.argv.index("--")
    device = Device(sys.argv[1], sys.argv[split + 1 :])
    try:
        for step in sys.argv[2:split]:
            name, *argument = step.split(" ", 1)
            getattr(device, name)(*argument)
        return device.finish()
    except (AssertionError, OSError, subprocess.SubprocessError) as failure:
        print(f"device.py: {failure}", file=sys.stderr)
        return 99
    finally:
        device.host.kill()
        with open("received", "wb") as file:
            file.write(device.received)


sys.exit(main())
