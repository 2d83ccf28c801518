"""What fills the grammar's placeholders: each method of Values draws one."""

import hashlib

TYPES = ("string", "list", "hash", "set", "zset")
KEYS = {kind: [f"{kind}:{number}" for number in range(3)] + [f"{{tag}}{kind}"] for kind in TYPES}
ODD_KEYS = ["", b"\xff\r\n\x00key", "{}", "k" * 300]

EDGE_INTEGERS = [0, -1, 127, 128, -129, 4095, 4096, 32767, 32768, -32769, 2**31 - 1, 2**31, -2**31 - 1, 2**32,
                 2**53 + 1, 2**63 - 2, 2**63 - 1, -2**63 + 1, -2**63]
NEARLY_INTEGERS = [2**63, -2**63 - 1, 2**64, "", " 1", "1 ", "+1", "-0", "01", "1.0", "1e2", "0x10", "-"]
EDGE_FLOATS = ["inf", "+inf", "-inf", "infinity", "nan", "-0", "0.1", "1e308", "-1e308", "1e-320", "1e400",
               "1e17", "9007199254740993", "3.0e0", ".5", "5.", "0x1p4", "1e", "1,5"]
# Few, so that commands meet each other's members. The long ones straddle the packing thresholds.
MEMBERS = [*"abcdef", *range(-1, 7)] * 3 + ["", "A", "ab", "007", "1.5", b"z\x00\r\n\xff", "m" * 64, "m" * 65]
YEAR_2100 = 4102444800
SHORT_TIMEOUT = b"0.002"

SCRIPTS = [
    "return {KEYS, ARGV}",
    "return redis.call('GET', KEYS[1])",
    "return redis.call('SET', KEYS[1], ARGV[1])",
    "return redis.pcall('INCRBY', KEYS[1], ARGV[1])",
    "redis.call('RPUSH', KEYS[1], unpack(ARGV)) return redis.call('LRANGE', KEYS[#KEYS], 0, -1)",
    "return redis.call('APPEND', 'string:0', ARGV[1])",
    "return redis.call('ZRANGE', KEYS[1], 0, -1, 'WITHSCORES')",
    "redis.setresp(3) return redis.call('ZRANGE', KEYS[1], 0, -1, 'WITHSCORES')",
    "return {1, 7/2, -7/2, true, false, 'text', {ok = 'FINE'}, {err = 'BAD thing'}, nil, 'unseen'}",
    "return redis.call('TYPE', KEYS[1]).ok .. #ARGV[1]",
    "return redis.error_reply('CUSTOM ' .. #ARGV)",
    "return redis.sha1hex(ARGV[1])",
    "return redis.call('nosuchcommand')",
    "return undefined_name",
    "return (",
]


class Lifetime(bytes):
    """A time to live that is hours away from now and from every other, in seconds or in milliseconds."""


class Values:
    def __init__(self, random, protocol, payloads):
        self._random = random
        self._pick = random.choice
        self._protocol = protocol
        self._payloads = payloads
        self._lifetimes = set()

    def _mostly(self, usual, rare, chance=0.1):
        return self._pick(rare) if self._random.random() < chance else usual

    def key(self):
        return self._mostly(self._pick(KEYS[self._pick(TYPES)]), ODD_KEYS, 0.05)

    def key_for(self, kind):
        return self._mostly(self._pick(KEYS[kind]), [self.key()])

    def lex(self):
        return self._mostly("lex", ["missing", "text"])

    def weight_key(self):
        return f"weight:{self._pick('abc0123')}"

    def sort_pattern(self):
        return self._pick(["#", "weight:*", "weight:*", "weight:*->field", "string:*", "hash:*->a", "*->"])

    def member(self):
        return self._mostly(self._pick(MEMBERS), [self.integer(), self._random.randrange(300)])

    def value(self):
        noise = self._random.randbytes(self._pick([1, 8, 44, 45, 200]))
        usual = self._pick([self.member, self.integer, self.score, lambda: noise])()
        return self._mostly(usual, ["long" * 3000], 0.005)

    def integer(self):
        return self._mostly(self._random.randint(-20, 100), EDGE_INTEGERS, 0.25)

    def index(self):
        return self._mostly(self._random.randint(-6, 8), EDGE_INTEGERS + [-100, 100] * 5, 0.15)

    def count(self):
        return self._mostly(self._random.randint(0, 5), EDGE_INTEGERS)

    def offset(self):
        return self._mostly(self._random.randrange(100), EDGE_INTEGERS)

    def score(self):
        return self._mostly(self._pick([self._random.randint(-3, 6), self._random.randint(-30, 60) / 10]),
                            EDGE_FLOATS)

    def bound(self):
        return self._pick(["", "", "("]) + str(self._mostly(self.score(), ["-inf", "+inf"], 0.3))

    def lex_bound(self):
        bound = self._pick([b"[", b"("]) + as_bytes(self.member())
        return self._mostly(bound, ["-", "+", "-", "+", "a", "", "+a"], 0.35)

    def bit_type(self):
        usual = self._pick("iu") + str(self._pick([1, 2, 7, 8, 13, 32, 63, 64]))
        return self._mostly(usual, ["i0", "i65", "x8", "I8", "u"], 0.03)

    def bit_offset(self):
        return self._mostly(self.offset(), ["#0", "#1", "#5", "#-1", "#"], 0.3)

    def lifetime(self):
        while (units := self._random.randrange(1, 100_000, 2)) in self._lifetimes:
            pass
        self._lifetimes.add(units)
        return self._mostly(Lifetime(b"%d" % (units * 10**7)), EDGE_INTEGERS + [0, -1])

    def unix_seconds(self):
        return self._mostly(YEAR_2100 + self._random.randrange(3), EDGE_INTEGERS + [1])

    def unix_milliseconds(self):
        return self._mostly(YEAR_2100 * 1000 + self._pick([0, 499, 500, 1000]), EDGE_INTEGERS + [1])

    def timeout(self):
        return self._mostly(SHORT_TIMEOUT, ["-1", "soon", "", "nan"])

    def database(self):
        return self._mostly(self._pick([0, 0, 0, 1]), [15, 16, -1, 2**31])

    def cursor(self):
        return self._mostly(0, ["x", "", " 0", 2**64], 0.05)

    def pattern(self):
        return self._pick(["*", "*", "?", "*:[01]", "[^a-c]*", "[c-a]", "s*t*", "\\{*", "*\\", "[", "a", ""])

    def channel(self):
        return self._pick(["news", "news.local", "weather", ""])

    def protocol(self):
        return self._protocol

    def payload(self):
        payload = self._pick(self._payloads)
        return self._mostly(payload, [payload[:-1], payload[:-1] + bytes([payload[-1] ^ 1]), "plain text"])

    def script(self):
        return self._pick(SCRIPTS)

    def digest(self):
        return hashlib.sha1(self.script().encode()).hexdigest()

    def junk(self):
        """Something to put where it does not belong."""
        return self._pick(self._pick([EDGE_INTEGERS, NEARLY_INTEGERS, EDGE_FLOATS, MEMBERS, [self.key()]]))


def as_bytes(value):
    return value if isinstance(value, bytes) else str(value).encode()
