"""Glob patterns, LCS and bit commands agree with redis-server on inputs that reach their word-wide paths."""

import random

import pytest

from harness import Error


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def chance(request):
    return random.Random(request.config.getoption("--seed"))


@pytest.fixture
def agree(client, reference):
    other = reference.connect()

    def check(*command, tidy=lambda reply: reply):
        assert tidy(client.call(*command)) == tidy(other.call(*command)), command

    return check


def text(chance, letters, longest):
    return bytes(chance.choices(letters, k=chance.randint(0, longest)))


def test_odd_glob_patterns_match_the_same_keys(agree, chance):
    for _ in range(300):
        agree("SET", text(chance, b"aab-]^\\*[\xe9", 5), 1)
    for _ in range(1500):
        agree("KEYS", text(chance, b"aab***??[[]]^-\\\xe9", 7), tidy=sorted)
    for _ in range(50):
        members = text(chance, b"ab^-\\\xe9", 4)
        agree("KEYS", b"*[" + members + b"A" * 600 + members + chance.choice([b"]*", b""]), tidy=sorted)


def test_glob_patterns_with_many_near_misses_match_the_same_keys(agree, chance):
    for _ in range(10):
        agree("SET", b"".join(b"a" * chance.randint(0, 900) + b"b" for _ in range(3)), 1)
    for _ in range(30):
        parts = [b"".join(chance.choices([b"a", b"?", b"[ac]"], k=chance.randint(10, 600))) + b"b*"
                 for _ in range(chance.randint(1, 2))]
        agree("KEYS", b"*" + b"".join(parts), tidy=sorted)


def test_lcs_picks_the_same_subsequence(agree, chance):
    for _ in range(150):
        letters = chance.choice([b"a", b"ab", b"acgt", bytes(range(256))])
        agree("MSET", "first", text(chance, letters, 300), "second", text(chance, letters, 300))
        agree("LCS", "first", "second")
        agree("LCS", "first", "second", "IDX", "WITHMATCHLEN", "MINMATCHLEN", chance.randint(0, 3))


def test_lcs_refuses_strings_whose_table_would_be_too_large(client):
    client.call("MSET", "first", "a" * 20_000, "second", "a" * 20_000)
    assert client.call("LCS", "first", "second") == Error(
        "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")


def test_bits_are_counted_found_and_combined_alike(agree, chance):
    for _ in range(100):
        for key in "abc":
            filler = chance.choice([b"\x00", b"\xff"])
            agree("SET", key, text(chance, filler * 60 + chance.randbytes(1), chance.choice([100, 3000])))
        bounds = [chance.randint(-900, 900), chance.randint(-900, 900), chance.choice(["BIT", "BYTE"])]
        agree("BITCOUNT", "a", *bounds[:chance.choice([0, 2, 3])])
        for bit in (0, 1):
            agree("BITPOS", "a", bit, *bounds[:chance.randint(0, 3)])
        operation = chance.choice(["AND", "OR", "XOR", "NOT"])
        agree("BITOP", operation, "a", *chance.choices("abc", k=1 if operation == "NOT" else 3))
        agree("GET", "a")


def test_bit_fields_of_every_width_overflow_alike(agree, chance):
    for _ in range(1500):
        width = chance.randint(1, 64)
        field = [chance.choice("iu") + str(width), chance.randint(0, 70)]
        amount = chance.choice([1, -1]) * (2**chance.choice([0, width - 1, width, 63]) - chance.randint(0, 2))
        agree("BITFIELD", "k", "OVERFLOW", chance.choice(["WRAP", "SAT", "FAIL"]),
              chance.choice(["SET", "INCRBY"]), *field, amount, "GET", *field)
    agree("GET", "k")
