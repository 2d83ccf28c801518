"""COMMAND, and the page that is made from it."""

import re
import subprocess

import pytest
from harness import BINARY, ROOT, Error

pytestmark = pytest.mark.shoal_only

PAGE = ROOT / "docs" / "commands.md"
# Redis lists their channels as keys, for a cluster to route by.
SHARD_CHANNEL_COMMANDS = {"spublish", "ssubscribe", "sunsubscribe"}

KEYED = [
    "GET a", "SET a b GET", "SET a b", "MSET a 1 b 2", "ZUNIONSTORE d 2 a b", "ZUNIONSTORE d 9 a", "PING a",
    "EVAL s 0", "EVAL s 1 k v", "SORT a STORE b", "MIGRATE h 1 k 0 0", "LMOVE a b LEFT LEFT", "GET a b",
    "OBJECT ENCODING k", "NOSUCH a",
]
COMPARED = [
    "COMMAND INFO get nosuch", "COMMAND LIST FILTERBY PATTERN GETD*", "COMMAND LIST FILTERBY ACLCAT nosuch",
    "COMMAND LIST FILTERBY MODULE x", "COMMAND LIST FILTERBY x y", "COMMAND LIST x", "COMMAND DOCS nosuch",
    "ROLE", "WAIT 0 0", "WAIT 1 1", "WAIT x 0", "WAIT 0 -1", "REPLICAOF NO ONE", "CLUSTER INFO", "READONLY",
    "MODULE LIST", "LATENCY LATEST", "LATENCY RESET", "LATENCY HISTORY x", "LATENCY HISTOGRAM nosuch",
    "SLOWLOG GET -2", "SLOWLOG GET 1 2", "CLIENT GETNAME", "CLIENT SETNAME a\nb", "CLIENT SETNAME x",
    "CLIENT GETNAME", "CLIENT REPLY x", "CLIENT NO-EVICT x", "CLIENT NO-EVICT on", "CLIENT GETREDIR",
    "CLIENT TRACKINGINFO", "CLIENT TRACKING off", "CLIENT LIST TYPE x", "CLIENT LIST TYPE master",
    "CLIENT LIST x", "CLIENT LIST ID x", "CLIENT KILL x", "CLIENT KILL ID 0", "CLIENT KILL ID 999",
    "CLIENT KILL TYPE x", "CLIENT KILL USER nosuch", "CLIENT KILL SKIPME x", "CLIENT KILL ID 1 x",
    "CLIENT PAUSE x", "CLIENT PAUSE -1", "CLIENT PAUSE 1 x", "CLIENT PAUSE 1 ALL x", "CLIENT UNBLOCK x",
    "CLIENT UNBLOCK 999", "CLIENT UNBLOCK 1 x", "CLIENT UNBLOCK 1 ERROR x", "INFO nosuch", "INFO cluster",
    "client pause 1 all x", "client unblock 1 error x", "CLIENT LIST TYPE a\0b", "CLIENT KILL USER a\0b",
    "CLIENT TRACKING x", "CLIENT TRACKING off x", "CLIENT TRACKING off PREFIX",
    "CLIENT TRACKING off REDIRECT x", "CLIENT TRACKING off BCAST PREFIX a OPTIN OPTOUT NOLOOP",
    "CLUSTER", "CLUSTER nosuch", "CLUSTER INFO x", "CLUSTER KEYSLOT a", "CLUSTER RESET HARD",
    "SHUTDOWN ABORT", "SHUTDOWN ABORT ABORT", "SHUTDOWN ABORT NOW", "SHUTDOWN FORCE ABORT",
    "SHUTDOWN NOSAVE ABORT", "SHUTDOWN SAVE NOSAVE", "MULTI", "MONITOR", "EXEC",
]


@pytest.fixture
def client(start_server):
    return start_server().connect(3)


def rows_of(client):
    rows = client.call("COMMAND")
    return {row[0].decode(): row for row in rows + [subcommand for row in rows for subcommand in row[9]]}


def facts_of(name, row):
    facts = {"arity": row[1], "flags": set(row[2]), "categories": set(row[6])}
    if name not in SHARD_CHANNEL_COMMANDS:
        facts["key positions"] = row[3:6]
    if name not in SHARD_CHANNEL_COMMANDS | {"sort", "sort_ro", "migrate"}:
        facts["key specs"] = [{field: spec[field] for field in spec if field != b"notes"} for spec in row[8]]
    return facts


def test_rows_equal_those_of_redis(client, reference):
    ours, theirs = rows_of(client), rows_of(reference.connect(3))
    # They take WITHETAG.
    theirs["rename"][1] = theirs["renamenx"][1] = -3
    shared = sorted(ours.keys() & theirs.keys())
    assert len(shared) > 200
    mismatches = [f"{name}: {fact} {value}, not {facts_of(name, theirs[name])[fact]}" for name in shared
                  for fact, value in facts_of(name, ours[name]).items()
                  if value != facts_of(name, theirs[name])[fact]]
    assert not mismatches, "\n".join(mismatches)


@pytest.mark.parametrize("protocol", [2, 3])
def test_replies_equal_those_of_redis(start_server, reference, protocol):
    ours, theirs = start_server().connect(protocol), reference.connect(protocol)
    lines = [f"COMMAND {how} {line}" for how in ("GETKEYS", "GETKEYSANDFLAGS") for line in KEYED] + COMPARED
    replies = [(line, ours.call_raw(*line.split(" ")), theirs.call_raw(*line.split(" "))) for line in lines]
    assert [reply for reply in replies if reply[1] != reply[2]] == []


def test_a_known_command_has_every_subcommand_of_redis(client, reference):
    ours = rows_of(client)
    assert [name for name in rows_of(reference.connect(3)).keys() - ours if name.split("|")[0] in ours] == []


def test_scripts_are_refused_the_commands_that_redis_refuses_them(client, reference):
    theirs, known = reference.connect(3), rows_of(client)
    requests = [[*name.split("|"), *["1"] * (abs(row[1]) - 1 - name.count("|"))]
                for name, row in rows_of(theirs).items()
                if "noscript" in row[2] and name.split("|")[0] in known]
    assert ["cluster", "reset"] in requests
    calls = [("EVAL", "return redis.pcall(unpack(ARGV))", 0, *request) for request in requests]
    assert client.pipeline(calls) == theirs.pipeline(calls)


def test_count_and_list_agree_with_the_rows(client):
    rows = rows_of(client)
    assert client.call("COMMAND", "COUNT") == sum("|" not in name for name in rows)
    assert {name.decode() for name in client.call("COMMAND", "LIST")} == rows.keys()
    hashes = {name.decode() for name in client.call("COMMAND", "LIST", "FILTERBY", "ACLCAT", "hash")}
    assert "hget" in hashes and hashes == {name for name, row in rows.items() if "@hash" in row[6]}


def hint(argument):
    """Gives an argument of COMMAND DOCS as text, with (a) around a block and * after what repeats."""
    kind, flags = argument[b"type"], argument.get(b"flags", [])
    parts = map(hint, argument.get(b"arguments", []))
    body = {b"oneof": lambda: "|".join(parts), b"block": lambda: f"({' '.join(parts)})",
            b"pure-token": str, b"key": lambda: "KEY"}.get(kind, argument[b"name"].decode)()
    text = f"{argument.get(b'token', b'').decode()} {body}".strip()
    text += "*" * (("multiple" in flags) + ("multiple_token" in flags))
    return f"[{text}]" if "optional" in flags else text


def test_docs_give_the_structure_of_the_syntax(client):
    expected = {
        "mset": "(KEY value)*",
        "blpop": "KEY* timeout",
        "info": "[section*]",
        "getex": "KEY [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|PERSIST]",
        "zunion": "numkeys KEY* [WEIGHTS weight*] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
        "sort_ro": "KEY [BY pattern] [LIMIT (offset count)] [GET pattern**] [ASC|DESC] [ALPHA]",
        "lmove": "KEY KEY LEFT|RIGHT LEFT|RIGHT",
        "client|setinfo": "LIB-NAME name|LIB-VER version",
    }
    docs = client.call("COMMAND", "DOCS", *expected)
    assert {name.decode(): " ".join(map(hint, docs[name][b"arguments"])) for name in docs} == expected


def test_redis_cli_makes_its_help_from_the_docs(start_server):
    shown = subprocess.run(["redis-cli", "-p", str(start_server().port), "help", "hset"], check=True,
                           capture_output=True, text=True).stdout
    assert "key field value [field value ...]" in shown


def test_what_is_lacking_says_so(client):
    for line, feature in [("DEBUG SLEEP 0", "DEBUG"), ("REPLICAOF 127.0.0.1 1", "replication"),
                          ("BGREWRITEAOF", "append-only"), ("MODULE LOAD x", "modules"),
                          ("CLIENT TRACKING ON", "client-side caching"),
                          ("LATENCY DOCTOR", "latency monitor")]:
        reply = client.call(*line.split())
        assert isinstance(reply, Error) and feature in reply


def test_the_page_is_current(tmp_path):
    fresh = tmp_path / "commands.md"
    script = ROOT / "scripts" / "document-commands"
    subprocess.run([script, "--binary", BINARY, "--output", fresh], check=True)
    assert PAGE.read_text() == fresh.read_text(), "run scripts/document-commands"


def test_the_page_lists_exactly_the_unknown_commands(client, reference):
    unknown = {name.upper() for name in rows_of(reference.connect(3)).keys() - rows_of(client)
               if "|" not in name}
    listing = PAGE.read_text().split("These are unknown commands:")[1]
    assert set(re.findall("`(.+?)`", listing)) == unknown
