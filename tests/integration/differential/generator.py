"""Makes random commands from the grammar, and damages some of them."""

import re
from typing import NamedTuple

from .grammar import FAMILIES
from .values import SHORT_TIMEOUT, TYPES, Lifetime, as_bytes

DAMAGE_CHANCE = 0.12


class Form(NamedTuple):
    family: str
    weight: int
    # The commands that it may send.
    names: frozenset
    keywords: list
    # Alternatives, each a list of words and of (closing bracket, alternatives) groups.
    syntax: list


def _parse(tokens):
    alternatives = [[]]
    for token in tokens:
        if token == "|":
            alternatives.append([])
        elif token in ("(", "["):
            alternatives[-1].append(_parse(tokens))
        elif token[0] in ")]":
            return token, alternatives
        else:
            alternatives[-1].append(token)
    return alternatives


def _form(family, line):
    weight, text = re.fullmatch(r"\s*(\d*)\s*(.+)", line).groups()
    names = frozenset(re.search(r"[A-Z_]+", command)[0] for command in text.split(";"))
    tokens = re.findall(r"\)[+#]?|[(\[\]|]|[^\s()\[\]|]+", text)
    keywords = [token for token in tokens[1:] if token.isupper()]
    return Form(family, int(weight or 10), names, keywords, _parse(iter(tokens)))


FORMS = [_form(family, line) for family, lines in FAMILIES.items() for line in lines.strip().splitlines()]
COMPARED = frozenset().union(*(form.names for form in FORMS))


def select_forms(selection):
    """Picks by a list such as "hash,DEL" or "-script,-SORT": families in lower case, commands in upper."""
    words = [word for word in selection.split(",") if word]
    unknown = {word.lstrip("-") for word in words} - COMPARED - FAMILIES.keys()
    assert not unknown, f"{unknown} is neither a command in upper case nor one of {list(FAMILIES)}"
    wanted = {word for word in words if not word.startswith("-")} or FAMILIES.keys()
    unwanted = {word[1:] for word in words if word.startswith("-")}
    return [form for form in FORMS
            if (labels := form.names | {form.family}) & wanted and not labels & unwanted]


class Generator:
    def __init__(self, random, values, forms):
        self._random = random
        self._values = values
        self._forms = forms
        self._weights = [form.weight for form in forms]
        self._transactions = any(form.family == "transaction" for form in forms)

    def pipeline(self):
        """Gives commands to send in one write: lists of bytes."""
        commands = []
        for form in self._random.choices(self._forms, self._weights, k=self._random.choice([1, 3, 6, 20])):
            commands += self._commands(form)
        if self._transactions and len(commands) < 15 and self._random.random() < 0.5:
            return [[b"MULTI"], *commands, [b"EXEC"]]
        return commands

    def _commands(self, form):
        while True:
            commands = [[]]
            for word in self._expand(form.syntax):
                if word is None:
                    commands.append([])
                else:
                    commands[-1].append(word)
            if len(commands) > 1:
                return commands
            command = commands[0]
            if self._random.random() < DAMAGE_CHANCE:
                self._damage(command, form)
            if is_repeatable(command):
                return with_company(command)

    def _expand(self, alternatives):
        """Yields arguments, and None between commands."""
        for node in self._random.choice(alternatives):
            if isinstance(node, tuple):
                yield from self._expand_group(*node)
            elif node.startswith("<"):
                name = node[1:-1]
                yield as_bytes(self._values.key_for(name) if name in TYPES else getattr(self._values, name)())
            else:
                yield None if node == ";" else node.encode()

    def _expand_group(self, bracket, alternatives):
        times = self._random.choice({")": [1], "]": [0, 0, 0, 1, 1]}.get(bracket, [1, 1, 2, 2, 3, 7]))
        if bracket == ")#":
            yield as_bytes(times)
        for _ in range(times):
            yield from self._expand(alternatives)

    def _damage(self, command, form):
        place, other = (self._random.randint(1, len(command)) for _ in range(2))
        junk = as_bytes(self._values.junk())
        match self._random.randrange(7):
            case 0:
                del command[place:place + 1]
            case 1:
                del command[place:]
            case 2:
                command.insert(place, junk)
            case 3:
                command.insert(place, as_bytes(self._random.choice(form.keywords or [junk])))
            case 4:
                command += command[place:other]
            case 5:
                command[:] = [word.lower() if word.isupper() else word for word in command]
            case 6:
                command[place:place + 1] = [junk]


def _integer(word):
    return int(word) if re.fullmatch(rb"-?\d+", word) else 0


def _after(command, *keywords):
    return [word for before, word in zip(command, command[1:]) if before.upper() in keywords]


def is_repeatable(command):
    """Tells whether two correct servers must agree on a command, and answer it soon in little memory."""
    name, keywords = command[0].upper().decode(), {word.upper() for word in command[1:]}
    third = command[2] if len(command) > 2 else b""

    lifetimes = _after(command, b"EX", b"PX")
    if name in ("SETEX", "PSETEX", "EXPIRE", "PEXPIRE") or (name == "RESTORE" and b"ABSTTL" not in keywords):
        lifetimes.append(third)
    if any(0 < _integer(word) < 2**62 and not isinstance(word, Lifetime) for word in lifetimes):
        return False

    match name:
        case "RENAME" | "RENAMENX":
            # Shoal's take an option, so it refuses a third argument only when the command runs.
            return len(command) < 4
        case "RESTORE":
            # Where the expiry time overflows, Redis drops the key and Shoal refuses.
            return b"ABSTTL" in keywords or not 2**62 <= _integer(third) < 2**63
        case "SETRANGE":
            return not 10**5 < _integer(third) < 2**29
        case "SETBIT":
            return not 10**6 < _integer(third) < 2**32
        case "BITFIELD":
            offsets = [word for before, word in zip(command, command[2:]) if before.isalpha()]
            return not any(10**6 < _integer(word) < 2**32 for word in offsets)
        case "SRANDMEMBER" | "HRANDFIELD" | "ZRANDMEMBER":
            return not -2**63 < _integer(third) < -1000
        case "SORT" | "SORT_RO":
            # A set has no order of its own, and ALPHA leaves ties open.
            return all(b"*" in word and b"ALPHA" not in keywords for word in _after(command, b"BY"))
        case "BLPOP" | "BRPOP" | "BLMOVE" | "BRPOPLPUSH" | "BZPOPMIN" | "BZPOPMAX":
            return _ends_soon(command[-1])
        case "BLMPOP" | "BZMPOP":
            return all(map(_ends_soon, command[1:2]))
    return True


def _ends_soon(timeout):
    return timeout in (SHORT_TIMEOUT, b"-1") or not re.match(rb"[-+.]*(\d|inf)", timeout)


def with_company(command):
    """Surrounds a command with those that keep two correct servers in the same state."""
    name = command[0].upper()
    if name == b"SPOP" and len(command) > 1:
        return [command, [b"SCARD", command[1]], [b"DEL", command[1]]]
    if name == b"SET" and _after(command, b"EXAT", b"PXAT"):
        # A key that was born expired counts in DBSIZE until something looks at it.
        return [command, [b"EXISTS", command[1]]]
    if name in (b"SORT", b"SORT_RO") and len(command) > 1:
        # Redis unpacks a sorted set to sort it, so it gets a copy. Its SORT also trips on the errno of an
        # earlier number that was out of range, which INCRBYFLOAT clears.
        return [[b"INCRBYFLOAT", b"errno", b"0"], [b"COPY", command[1], b"copy", b"REPLACE"],
                [command[0], b"copy", *command[2:]], [b"DEL", b"copy"]]
    return [command]
