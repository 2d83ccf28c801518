"""Decides whether two replies agree. They must be equal in type and content unless a rule here says less."""

from harness import Error

UNORDERED = {"KEYS", "SMEMBERS", "SINTER", "SUNION", "SDIFF", "HKEYS", "HVALS", "PUBSUB CHANNELS"}
# Only the types and lengths must match.
ARBITRARY = {"RANDOMKEY", "SPOP", "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER", "DUMP", "TIME", "HELLO",
             "OBJECT REFCOUNT", "OBJECT IDLETIME"}
UNITS_A_SECOND = {"TTL": 1, "EXPIRETIME": 1, "PTTL": 1000, "PEXPIRETIME": 1000}
# Redis's encoding and Shoal's, after a whole INCRBYFLOAT or a bit command that changes nothing.
STATED_DIFFERENCES = {(b"embstr", b"int"), (b"raw", b"int"), (b"raw", b"embstr")}


def name_of(command):
    words = 2 if command[0].upper() in (b"OBJECT", b"PUBSUB") else 1
    return b" ".join(command[:words]).upper().decode(errors="replace")


def agree(command, expected, actual, clock_skew):
    """`clock_skew` is the most seconds that can have passed between the two servers running one command."""
    if repr(expected) == repr(actual):
        return True
    if type(expected) is not type(actual) or isinstance(expected, Error):
        return False
    name = name_of(command)
    if name in UNORDERED:
        return _unordered(expected) == _unordered(actual)
    if name in ARBITRARY:
        return _shape(expected) == _shape(actual)
    if name in UNITS_A_SECOND:
        allowed = 2 * clock_skew * UNITS_A_SECOND[name] + 2
        return min(expected, actual) > 0 and abs(expected - actual) <= allowed
    if name == "OBJECT ENCODING":
        return (expected, actual) in STATED_DIFFERENCES
    if name == "HGETALL":
        return _unordered(expected, 2) == _unordered(actual, 2)
    if name in ("SCAN", "SSCAN", "HSCAN", "ZSCAN"):
        width = 2 if name in ("HSCAN", "ZSCAN") else 1
        if command[1 if name == "SCAN" else 2] == expected[0] == actual[0] == b"0":
            return _unordered(expected[1], width) == _unordered(actual[1], width)
        return list(map(type, expected)) == list(map(type, actual))
    return False


def _unordered(reply, width=1):
    if isinstance(reply, dict):
        return sorted(map(repr, reply.items()))
    return sorted(repr(reply[start:start + width]) for start in range(0, len(reply), width))


def _shape(reply):
    items = reply.values() if isinstance(reply, dict) else reply if isinstance(reply, list) else []
    return type(reply), [_shape(item) for item in items]
