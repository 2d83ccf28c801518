"""Builds RDB by hand, for layouts that redis-server 7.0 no longer or not yet writes, and for damage."""

import struct


def _crc_of_byte(value):
    for _ in range(8):
        value = value >> 1 ^ (0x95AC9329AC4BC9B5 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def with_checksum(data):
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[(crc ^ byte) & 0xFF] ^ crc >> 8
    return data + struct.pack("<Q", crc)


def payload(value, version=10):
    """A DUMP payload. Here and below, a value is its type's byte and then its body."""
    return with_checksum(value + struct.pack("<H", version))


def snapshot(*items, version=10):
    data = b"REDIS%04d%b\xff" % (version, b"".join(items))
    return with_checksum(data) if version >= 5 else data


def key(name, value):
    return value[:1] + string(name) + value[1:]


def length(number):
    if number < 1 << 6:
        return bytes([number])
    if number < 1 << 14:
        return struct.pack(">H", 0x4000 | number)
    return struct.pack(">BI", 0x80, number) if number < 1 << 32 else struct.pack(">BQ", 0x81, number)


def string(data):
    return length(len(data)) + data


def strings(*items):
    return b"".join(map(string, items))


def _integer(number, prefixes):
    width = next(width for width in prefixes if -(1 << 8 * width - 1) <= number < 1 << 8 * width - 1)
    return bytes([prefixes[width]]) + number.to_bytes(width, "little", signed=True)


def _listpack_element(item):
    if isinstance(item, bytes):
        size = len(item)
        if size < 64:
            return bytes([0x80 | size]) + item
        return (struct.pack(">H", 0xE000 | size) if size < 4096 else struct.pack("<BI", 0xF0, size)) + item
    if 0 <= item < 128:
        return bytes([item])
    if -4096 <= item < 4096:
        return struct.pack(">H", 0xC000 | item & 0x1FFF)
    return _integer(item, {2: 0xF1, 3: 0xF2, 4: 0xF3, 8: 0xF4})


def listpack(*items, count=None):
    """For elements shorter than 16 KB."""
    body = b""
    for element in map(_listpack_element, items):
        size = len(element)
        body += element + (bytes([size]) if size < 128 else bytes([size >> 7, size & 127 | 128]))
    return string(struct.pack("<IH", len(body) + 7, len(items) if count is None else count) + body + b"\xff")


def _short_or_long(number):
    return bytes([number]) if number < 254 else struct.pack("<BI", 254, number)


def _ziplist_element(item):
    if isinstance(item, bytes):
        return string(item)
    if 0 <= item <= 12:
        return bytes([0xF1 + item])
    return _integer(item, {1: 0xFE, 2: 0xC0, 3: 0xF0, 4: 0xD0, 8: 0xE0})


def ziplist(*items, count=None):
    body = last = b""
    for item in items:
        last = _short_or_long(len(last)) + _ziplist_element(item)
        body += last
    count = len(items) if count is None else count
    return string(struct.pack("<IIH", len(body) + 11, 10 + len(body) - len(last), count) + body + b"\xff")


def zipmap(*pairs):
    """Leaves two unused bytes after each value."""
    body = b"".join(_short_or_long(len(field)) + field + _short_or_long(len(value)) + b"\x02" + value + b"??"
                    for field, value in pairs)
    return string(bytes([len(pairs)]) + body + b"\xff")


def intset(width, *numbers):
    body = b"".join(number.to_bytes(width, "little", signed=True) for number in numbers)
    return string(struct.pack("<II", width, len(numbers)) + body)


def _texts(items):
    return [item if isinstance(item, bytes) else b"%d" % item for item in items]


_INTEGERS = [0, 12, 13, 127, 128, -1, -128, -4096, 4095, 4096, -32768, 32768, -(1 << 23), 1 << 23, -(1 << 31),
             1 << 31, -(1 << 63), (1 << 63) - 1]
_MIXED = [b"", b"a", b"b" * 63, b"c" * 64, b"d" * 300, b"e" * 4096, *_INTEGERS]
_SCORES = [b"low", b"-inf", b"7", b"1.5", b"whole", b"3", b"high", b"inf"]
_PACKED_SCORES = [b"low", b"-inf", 7, b"1.5", b"whole", 3, b"high", b"inf"]

# Each layout's value, and what contents.read() gives for it.
LAYOUTS = {
    "string": (b"\x00" + string(b"text"), b"text"),
    "string with a 64-bit length": (b"\x00\x81" + (2).to_bytes(8, "big") + b"ab", b"ab"),
    "8-bit integer": (b"\x00\xc0\x80", b"-128"),
    "16-bit integer": (b"\x00\xc1\x00\x80", b"-32768"),
    "32-bit integer": (b"\x00\xc2\x00\x00\x00\x80", b"-2147483648"),
    "compressed string": (b"\x00\xc3\x05" + length(265) + b"\x00a\xe0\xff\x00", b"a" * 265),
    "list": (b"\x01\x03" + strings(b"a", b"a") + b"\xc0\x05", [b"a", b"a", b"5"]),
    "ziplist": (b"\x0a" + ziplist(*_MIXED, b"f" * 16384), _texts([*_MIXED, b"f" * 16384])),
    "uncounted ziplist": (b"\x0a" + ziplist(1, 2, count=65535), [b"1", b"2"]),
    "list of ziplists": (b"\x0e\x03" + ziplist(b"a", 1) + ziplist() + ziplist(b"b"), [b"a", b"1", b"b"]),
    "list of listpacks": (b"\x12\x02\x02" + listpack(*_MIXED) + b"\x01" + string(b"alone"),
                          _texts([*_MIXED, b"alone"])),
    "uncounted listpack": (b"\x12\x01\x02" + listpack(1, 2, count=65535), [b"1", b"2"]),
    "set": (b"\x02\x02" + strings(b"a", b"1"), {b"a", b"1"}),
    "16-bit intset": (b"\x0b" + intset(2, -32768, 7), {b"-32768", b"7"}),
    "32-bit intset": (b"\x0b" + intset(4, -1, 70000), {b"-1", b"70000"}),
    "64-bit intset": (b"\x0b" + intset(8, -(1 << 63), 0), {b"-9223372036854775808", b"0"}),
    "hash": (b"\x04\x02\xc0\x01\xc0\x02" + strings(b"f", b"v"), {b"1": b"2", b"f": b"v"}),
    "zipmap": (b"\x09" + zipmap((b"f", b"v"), (b"g" * 254, b"w" * 300)),
               {b"f": b"v", b"g" * 254: b"w" * 300}),
    "hash ziplist": (b"\x0d" + ziplist(1, 2, b"f", b"v"), {b"1": b"2", b"f": b"v"}),
    "hash listpack": (b"\x10" + listpack(1, 2, b"f", b"v"), {b"1": b"2", b"f": b"v"}),
    "text scores": (b"\x03\x04\x03low\xff\x017\x031.5\x05whole\x013\x04high\xfe", tuple(_SCORES)),
    "binary scores": (b"\x05\x01\x01m" + struct.pack("<d", -2.25), (b"m", b"-2.25")),
    "sorted set ziplist": (b"\x0c" + ziplist(*_PACKED_SCORES), tuple(_SCORES)),
    "sorted set listpack": (b"\x11" + listpack(*_PACKED_SCORES), tuple(_SCORES)),
}
# Since version 11.
SET_LISTPACK = (b"\x14" + listpack(*_MIXED), set(_texts(_MIXED)))
