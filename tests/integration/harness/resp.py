"""A small RESP2 and RESP3 client that keeps each reply's type.

    $ bytes         + Status (a str)     - ! Error (a str; returned, never raised)
    : int           * list               $-1 and _ None        *-1 NULL_ARRAY
    % dict          ~ Set (a list)       > Push (a list)       # bool
    , Double (a float, with .text)       ( BigNumber (an int)  = Verbatim (bytes, with .format)

So `reply == "OK"` holds for +OK alone, and `reply == b"OK"` for the bulk string. Attributes are skipped.
"""

import select
import socket

from .waiting import PATIENCE


class _Named:
    """Shows the reply's type in a failed assertion."""

    def __repr__(self):
        return f"{type(self).__name__}({super().__repr__()})"


class Status(_Named, str):
    pass


class Error(_Named, str):
    pass


class Set(_Named, list):
    pass


class Push(_Named, list):
    pass


class BigNumber(_Named, int):
    pass


class Double(float):
    def __init__(self, text):
        self.text = text

    def __repr__(self):
        return f"Double({self.text!r})"


class Verbatim(_Named, bytes):
    format = b"txt"


class _NullArray:
    def __bool__(self):
        return False

    def __repr__(self):
        return "NULL_ARRAY"


NULL_ARRAY = _NullArray()


def encode(*arguments):
    """Gives one command as RESP. An argument that is not bytes is sent as its text."""
    parts = [b"*%d\r\n" % len(arguments)]
    for argument in arguments:
        data = argument if isinstance(argument, (bytes, bytearray)) else str(argument).encode()
        parts.append(b"$%d\r\n%b\r\n" % (len(data), data))
    return b"".join(parts)


def _text(data):
    return data.decode(errors="backslashreplace")


def _hashable(reply):
    if isinstance(reply, dict):
        return _hashable(list(reply.items()))
    return tuple(map(_hashable, reply)) if isinstance(reply, (list, tuple)) else reply


class Client:
    """One connection. Reading from a closed one raises ConnectionError, and from a silent one TimeoutError.

    `target` is a (host, port) pair, the path of a Unix socket, or a connected socket (a TLS one, say).
    """

    def __init__(self, target, protocol=2):
        if isinstance(target, socket.socket):
            self.socket = target
        elif isinstance(target, tuple):
            self.socket = socket.create_connection(target, PATIENCE)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.connect(str(target))
        self.socket.settimeout(PATIENCE)
        self._buffer = bytearray()
        self._position = 0
        if protocol != 2:
            greeting = self.call("HELLO", protocol)
            assert isinstance(greeting, dict), greeting

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self.socket.close()

    def abort(self):
        """Closes with a reset, as a crashed client does."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, (1).to_bytes(8, "little"))
        self.close()

    def call(self, *arguments):
        """Sends one command and returns its reply."""
        self.send(*arguments)
        return self.read()

    def call_raw(self, *arguments):
        """Sends one command and returns its reply's exact bytes."""
        self.send(*arguments)
        return self.read_raw()

    def pipeline(self, commands):
        """Sends a sequence of commands in one write, and returns their replies."""
        requests = [encode(*command) for command in commands]
        self.send_raw(b"".join(requests))
        return [self.read() for _ in requests]

    def info(self, *sections):
        """Gives INFO as a dict of str to int, where the value is one, or else to str."""
        lines = _text(self.call("INFO", *sections)).splitlines()
        fields = (line.split(":", 1) for line in lines if line and not line.startswith("#"))
        return {name: int(value) if value.removeprefix("-").isdigit() else value for name, value in fields}

    def worker(self):
        """Gives the number of the Shoal worker that serves this connection now."""
        return int(self.call("CLIENT", "INFO").split(b" worker=")[1].split()[0])

    def send(self, *arguments):
        self.send_raw(encode(*arguments))

    def send_raw(self, data):
        self.socket.sendall(data)

    def read(self):
        """Waits for the next reply or push."""
        del self._buffer[:self._position]
        self._position = 0
        return self._parse()

    def read_raw(self):
        """Waits for the next reply or push, and returns its exact bytes."""
        self.read()
        return bytes(self._buffer[:self._position])

    def read_bytes(self, count):
        """Waits for exactly `count` bytes, whatever they hold."""
        while len(self._buffer) - self._position < count:
            self._receive()
        self._position += count
        return bytes(self._buffer[self._position - count:self._position])

    def read_until_closed(self):
        """Waits for the server to close the connection, and returns the bytes not yet read."""
        try:
            while True:
                self._receive()
        except ConnectionError:
            return self.read_bytes(len(self._buffer) - self._position)

    def has_input(self):
        """Tells, without waiting, whether bytes have arrived or the server has closed the connection."""
        poller = select.poll()
        poller.register(self.socket, select.POLLIN)
        return self._position < len(self._buffer) or bool(poller.poll(0))

    def _receive(self):
        data = self.socket.recv(1 << 16)
        if not data:
            raise ConnectionError("the server closed the connection")
        self._buffer += data

    def _line(self):
        while (end := self._buffer.find(b"\r\n", self._position)) < 0:
            self._receive()
        line = bytes(self._buffer[self._position:end])
        self._position = end + 2
        return line

    def _blob(self, length):
        data = self.read_bytes(length)
        assert self.read_bytes(2) == b"\r\n", f"no CRLF after {data[:100]!r}"
        return data

    def _items(self, count):
        return [self._parse() for _ in range(count)]

    def _parse(self):
        line = self._line()
        kind, rest = line[:1], line[1:]
        match kind:
            case b"$":
                return None if rest == b"-1" else self._blob(int(rest))
            case b":":
                return int(rest)
            case b"+":
                return Status(_text(rest))
            case b"*":
                return NULL_ARRAY if rest == b"-1" else self._items(int(rest))
            case b"-":
                return Error(_text(rest))
            case b"!":
                return Error(_text(self._blob(int(rest))))
            case b"_":
                return None
            case b",":
                return Double(rest.decode())
            case b"#":
                return {b"t": True, b"f": False}[rest]
            case b"(":
                return BigNumber(rest)
            case b"~":
                return Set(self._items(int(rest)))
            case b">":
                return Push(self._items(int(rest)))
            case b"%":
                items = self._items(2 * int(rest))
                return dict(zip(map(_hashable, items[::2]), items[1::2]))
            case b"=":
                data = self._blob(int(rest))
                reply = Verbatim(data[4:])
                reply.format = data[:3]
                return reply
            case b"|":
                self._items(2 * int(rest))
                return self._parse()
        raise AssertionError(f"not a RESP reply: {line[:100]!r}")
