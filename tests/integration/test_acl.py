"""ACL users and their rules. Most tests put the same requests to redis-server, and compare."""

import random
import subprocess

import pytest

from harness import BINARY, Error, race, wait_for

NO_KEY = Error("NOPERM this user has no permissions to access one of the keys used as arguments")


@pytest.fixture
def shoal(start_server):
    return start_server()


def user(server, name, *rules, protocol=2):
    """Makes a user, and gives a connection that is logged in as it."""
    assert server.connect().call("ACL", "SETUSER", name, "on", "nopass", *rules) == "OK"
    client = server.connect(protocol)
    assert client.call("AUTH", name, "any") == "OK"
    return client


def assert_same(ours, theirs, commands):
    for command in commands:
        assert ours.call_raw(*command) == theirs.call_raw(*command), command


RULES = [
    "", "reset", "on nopass skip-sanitize-payload", ">a >b >a <b", "nopass >a", ">a nopass", ">a resetpass",
    ">", "#" + "ab" * 32, f"#{'ab' * 32} !{'ab' * 32}", "ON OFF", "bogus", "%~a", "%R", "%", "%X~a", "%rw~*",
    "%R~* ~a", "%R~* %W~*", "%R~a %W~b %W~a", "~", "~* ~*", "~* %R~a", "~a allkeys", "allkeys resetkeys ~a",
    "&a &a &b*", "&* &a", "allchannels resetchannels &a", "+", "+get|", "+|a", "+nope", "+@nope", "+@ALL",
    "+@READ", "+GET", "+get -get", "+get +@string", "+@all -@string +incr",
    "+@all -@dangerous", "allcommands", "+@all nocommands",
    "+select|0", "+select|0 +select", "+select|0 -select", "+select +select|0",
    "+@all -select|0", "+config|get", "+config|get +config", "+@all -config|set", "+@all -config|set -config",
    "+config|nope", "+config|get|a", "+get|a|b", "+@all -debug", "+@all -debug +debug|object", "+xadd",
    "+@stream", "()", "(+get ~a) (&b)", "( +get %R~a )", "(+get) clearselectors", "(on)", "((+get))",
    "(&* &a)", "(+get ~a", ")", "+get bogus",
]


@pytest.mark.parametrize("protocol", [2, 3])
def test_rules_are_read_and_shown_as_in_redis(shoal, reference, protocol):
    commands = []
    for rules in RULES:
        commands += [["ACL", "SETUSER", "u", *rules.split(" ")], ["ACL", "GETUSER", "u"], ["ACL", "LIST"],
                     ["ACL", "USERS"], ["ACL", "DELUSER", "u", "u", "nobody"]]
    commands += [["ACL", *words] for words in (
        ["SETUSER", "a b"], ["SETUSER", "u", "~a b"], ["SETUSER", "u", "&a\nb"], ["DELUSER", "default"],
        ["WHOAMI"], ["CAT"], ["CAT", "nope"], ["CAT", "a", "b"], ["GENPASS", 0], ["GENPASS", 4097],
        ["GENPASS", "x"], ["GENPASS", 1, 2], ["LOG", "x"], ["LOG", -1], ["LOG", 1, 2], ["LOG", "RESET"],
        ["LOAD"], ["SAVE"], ["DRYRUN", "nobody", "GET", "k"], ["DRYRUN", "default", "nope"], ["nope"],
        ["DRYRUN", "default", "GET"], ["DRYRUN", "default", "CONFIG"], ["DRYRUN", "default", "CONFIG", "x"])]
    commands += [["CONFIG", "SET", "acl-pubsub-default", "allchannels"], ["ACL", "SETUSER", "v", "(+get)"],
                 ["ACL", "LIST"]]
    assert_same(shoal.connect(protocol), reference.connect(protocol), commands)


def test_categories_hold_the_commands_that_they_do_in_redis(shoal, reference):
    ours, theirs = shoal.connect(), reference.connect()
    shared = set(ours.call("COMMAND", "LIST")) & set(theirs.call("COMMAND", "LIST"))
    for category in theirs.call("ACL", "CAT"):
        members = [set(client.call("ACL", "CAT", category)) & shared for client in (ours, theirs)]
        assert members[0] == members[1], category


def test_a_rule_may_name_any_command_of_redis(shoal, reference):
    names = reference.connect().call("COMMAND", "LIST")
    replies = shoal.connect().pipeline(["ACL", "SETUSER", "u", b"+" + name, b"-" + name] for name in names)
    assert [name for name, reply in zip(names, replies) if reply != "OK"] == []


def test_random_rules_allow_what_they_do_in_redis_and_survive_being_listed(shoal, reference, pytestconfig):
    dice = random.Random(pytestconfig.getoption("--seed"))
    names = "@all @read @write @string @fast @dangerous @pubsub @slow get set select config config|get sort"
    pool = [sign + name for sign in "+++-" for name in names.split()]
    pool += ["+select|1", "+get|a", "~a*", "%R~b*", "%W~b*", "%W~c", "%R~*", "&a*", "&b"] * 3
    shapes = [
        "GET _", "SET _ v", "SET _ v GET", "MGET _ _", "MSET _ v _ v", "EXISTS _", "COPY _ _", "LPUSH _ v",
        "RENAME _ _", "SORT _ STORE _", "BITFIELD _ GET u4 0", "BITFIELD _ SET u4 0 1",
        "BLMOVE _ _ LEFT LEFT 0", "GETDEL _", "SETRANGE _ 0 v", "EVAL_RO s 1 _", "SINTERCARD 2 _ _",
        "ZUNIONSTORE _ 2 _ _", "LMPOP 2 _ _ LEFT", "OBJECT ENCODING _", "MIGRATE h 1 _ 0 0", "SELECT 1",
        "SELECT 2", "CONFIG GET _", "CONFIG SET _ v", "PUBLISH _ _", "SPUBLISH _ v", "SUBSCRIBE _ _",
        "PSUBSCRIBE _", "SSUBSCRIBE _", "UNSUBSCRIBE _", "AUTH _", "WATCH _ _", "FLUSHALL"]
    ours, theirs = shoal.connect(), reference.connect()
    for _ in range(60):
        rules = dice.choices(pool, k=10) + [f"({' '.join(dice.choices(pool, k=6))})"] * dice.randrange(2)
        for client in (ours, theirs):
            assert client.call("ACL", "SETUSER", "u", "reset", *rules) == "OK"
        listed = next(line for line in ours.call("ACL", "LIST") if line.startswith(b"user u "))
        assert ours.call("ACL", "SETUSER", "copy", "reset", *listed.split()[2:]) == "OK"
        requests = [[dice.choice(["a", "a*", "b", "c"]) if word == "_" else word for word in shape.split()]
                    for shape in shapes]
        expected = theirs.pipeline(["ACL", "DRYRUN", "u", *request] for request in requests)
        for name in ("u", "copy"):
            verdicts = ours.pipeline(["ACL", "DRYRUN", name, *request] for request in requests)
            for request, verdict, wanted in zip(requests, verdicts, expected):
                assert verdict == wanted, (rules, name, request)


def test_rules_hold_in_blocks_scripts_and_sort_and_are_logged_as_in_redis(shoal, reference):
    rules = ["+@all", "-incr", "~mine:*", "&news", "(+exists %R~*)"]
    commands = [
        ["INCR", "mine:a"], ["INCR", "mine:a"], ["MGET", "mine:a", "theirs"], ["PUBLISH", "other", "x"],
        ["AUTH", "nobody", "x"], ["HELLO", 2, "AUTH", "anybody", "x"], ["auth", "somebody", "x"],
        ["MULTI"], ["Hello", 2, "AUTH", "queued", "x"], ["EXEC"],
        ["MULTI"], ["SET", "mine:a", "1"], ["SET", "theirs", "1"], ["EXEC"], ["EXISTS", "mine:a", "theirs"],
        ["EVAL", "return 1", 1, "theirs"], ["EVAL", "return redis.call('GET', 'theirs')", 0],
        ["EVAL", "return redis.pcall('INCR', 'mine:a')", 0],
        ["EVAL", "return redis.pcall('PUBLISH', 'other', 'x')", 0],
        ["EVAL", "return {redis.acl_check_cmd('GET', 'mine:a'), redis.acl_check_cmd('GET', 'quiet')}", 0],
        ["RPUSH", "mine:list", 1],
        ["SORT", "mine:list", "BY", "mine:*"], ["SORT_RO", "mine:list", "GET", "*"],
        ["SORT", "mine:list", "BY", "nosort"], ["SORT", "mine:list", "STORE", "theirs"],
        ["ACL", "SETUSER", "u", "(+sort_ro %R~*)"], ["SORT_RO", "mine:list", "GET", "t*"],
        ["SORT", "mine:list", "GET", "t*"],
        ["MULTI"], ["ACL", "SETUSER", "u", "-set", "resetkeys", "resetchannels"], ["SET", "mine:a", "1"],
        ["GET", "mine:a"], ["PUBLISH", "news", "x"], ["PING"], ["EXEC"],
    ]
    assert_same(user(shoal, "u", *rules), user(reference, "u", *rules), commands)

    def entries(server):
        fields = ("count", "reason", "context", "object", "username")
        return [[entry[field] for field in fields] + [entry["client-info"][field] for field in ("user", "db")]
                for entry in server.redis(decode_responses=True).acl_log(100)]

    assert entries(shoal) == entries(reference)


def test_the_log_keeps_only_the_newest_entries_and_counts_from_every_worker(shoal):
    admin = shoal.connect()
    clients = [user(shoal, "u", "+get") for _ in range(4)]
    race([lambda client=client: client.pipeline([["GET", "k"]] * 500) for client in clients])
    assert [entry[1] for entry in admin.call("ACL", "LOG")] == [2000]
    assert admin.call("CONFIG", "SET", "acllog-max-len", 3) == "OK"
    clients[0].pipeline(["GET", number] for number in range(5))
    assert [entry[7] for entry in admin.call("ACL", "LOG")] == [b"4", b"3", b"2"]


def test_open_connections_follow_changes_to_their_user(shoal):
    admin = user(shoal, "admin", "+@all")
    clients = [user(shoal, "u", "+@all", "~*", "&*") for _ in range(8)]
    for rules, reply in [(["resetkeys"], NO_KEY), (["~k"], None), (["off"], None), (["resetkeys"], NO_KEY),
                         (["allkeys"], None)]:
        assert admin.call("ACL", "SETUSER", "u", *rules) == "OK"
        assert [client.call("GET", "k") for client in clients] == [reply] * 8
    assert admin.call("ACL", "SETUSER", "u", "resetkeys", "bogus").startswith("ERR")
    assert clients[0].call("GET", "k") is None


def test_a_rule_binds_busy_clients_from_the_moment_it_is_confirmed(shoal):
    admin, checked = shoal.connect(), user(shoal, "u", "+@all", "~*", "&*")
    busy = [user(shoal, "u") for _ in range(3)]

    def switch():
        for _ in range(50):
            assert admin.call("ACL", "SETUSER", "u", "resetkeys") == "OK"
            assert checked.call("GET", "k") == NO_KEY
            assert admin.call("ACL", "SETUSER", "u", "allkeys") == "OK"
            assert checked.call("GET", "k") is None

    def read(client):
        assert set(client.pipeline(["GET", number] for number in range(50))) <= {None, NO_KEY}

    race([switch], background=[lambda client=client: read(client) for client in busy])


def test_deleting_a_user_closes_its_connections(server):
    idle, blocked, itself = (user(server, "u", "+@all", "~*") for _ in range(3))
    blocked.send("BLPOP", "queue", 0)
    wait_for(lambda: itself.info("clients")["blocked_clients"] == 1)
    itself.send_raw(b"ACL DELUSER u\r\nSET after 1\r\n")
    assert itself.read_until_closed() == b":1\r\n"
    assert idle.read_until_closed() == blocked.read_until_closed() == b""
    admin = server.connect()
    assert admin.pipeline([["RPUSH", "queue", 1], ["LLEN", "queue"], ["EXISTS", "after"]]) == [1, 1, 0]


@pytest.mark.shoal_only
def test_a_user_that_deletes_itself_in_a_block_runs_no_more_of_it(shoal):
    client = user(shoal, "u", "+@all", "~*", "&*")
    deleted, written = client.pipeline([["MULTI"], ["ACL", "DELUSER", "u"], ["SET", "k", 1], ["EXEC"]])[-1]
    assert deleted == 1 and written.startswith("NOPERM")


@pytest.mark.parametrize("command", ["SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"])
def test_only_a_subscriber_that_loses_its_channel_is_closed(shoal, command):
    loses, keeps = (user(shoal, "u", "+@all", "allchannels") for _ in range(2))
    assert loses.call(command, "old")[2] == keeps.call(command, "kept")[2] == 1
    assert shoal.connect().call("ACL", "SETUSER", "u", "resetchannels", "(&kept)") == "OK"
    assert loses.read_until_closed() == b""
    assert keeps.call("PING") == [b"pong", b""]


def test_generated_passwords_differ_and_have_the_length_asked_for(shoal):
    passwords = shoal.connect().pipeline([["ACL", "GENPASS"]] * 2 + [["ACL", "GENPASS", 5]])
    assert [len(password) for password in passwords] == [64, 64, 2]
    assert int(passwords[0], 16) != int(passwords[1], 16)


def test_a_saved_file_loads_here_and_in_redis(start_server, start_reference, tmp_path):
    path = tmp_path / "users.acl"
    path.write_text("\r\nuser old on nopass +@all\r\n")
    server = start_server("--aclfile", path)
    admin, old = server.connect(), server.connect()
    assert old.call("AUTH", "old", "any") == "OK"
    assert admin.call("ACL", "SETUSER", "new", "on", ">secret", '%R~"a', "&b", "+@read", "(+set ~c)") == "OK"
    listed = admin.call("ACL", "LIST")
    assert admin.pipeline([["ACL", "SAVE"], ["ACL", "SETUSER", "unsaved"], ["ACL", "LOAD"]]) == ["OK"] * 3
    assert "secret" not in path.read_text()
    assert admin.call("ACL", "LIST") == listed
    assert start_reference("--aclfile", path).connect().call("ACL", "LIST") == listed
    assert old.read_until_closed() == b""


@pytest.mark.shoal_only
def test_a_faulty_file_changes_nothing_and_each_fault_is_named(start_server, tmp_path):
    path = tmp_path / "users.acl"
    path.write_text("user alice on\n")
    admin = start_server("--aclfile", path).connect()
    path.write_text("user bob\nuser bob\n\nuser cy +gett\nuser dave >two words\nnonsense\nuser eve (+get\n")
    error = admin.call("ACL", "LOAD")
    assert [number for number in range(1, 8) if f"{path}:{number}: " in error] == [2, 4, 5, 6, 7]
    assert "+gett" in error and "words" not in error
    assert admin.call("ACL", "USERS") == [b"alice", b"default"]

    path.write_text("user alice on\n")
    assert admin.call("ACL", "SETUSER", "alice", "(~ends-with) +get)") == "OK"
    assert admin.call("ACL", "SAVE").startswith("ERR There was an error trying to save the ACLs")
    assert path.read_text() == "user alice on\n"


@pytest.mark.shoal_only
def test_requirepass_holds_beside_a_file_that_leaves_the_default_user_out(start_server, tmp_path):
    path = tmp_path / "users.acl"
    path.write_text("user alice on\n")
    server = start_server("--aclfile", path, "--requirepass", "secret")
    assert server.connect().pipeline([["AUTH", "secret"], ["ACL", "LOAD"]]) == ["OK", "OK"]
    assert server.connect().call("PING").startswith("NOAUTH")


def test_users_survive_a_rewrite_and_a_restart(start_server, tmp_path):
    config = tmp_path / "shoal.conf"
    config.write_text("user gone on\nuser default on nopass ~* +@all -flushdb\n")
    server = start_server(config=config)
    admin = server.connect()
    assert admin.call("FLUSHDB").startswith("NOPERM")
    assert admin.call("ACL", "SETUSER", "alice", "on", ">secret", "~a*", "+get", "(+set ~b)") == "OK"
    assert admin.pipeline([["ACL", "DELUSER", "gone"], ["CONFIG", "REWRITE"]]) == [1, "OK"]
    listed = admin.call("ACL", "LIST")
    assert "secret" not in config.read_text()
    assert server.restart().connect().call("ACL", "LIST") == listed


@pytest.mark.shoal_only
@pytest.mark.parametrize("flags", [[], ["--check-config"]])
@pytest.mark.parametrize("lines, fault", [
    ("port 0\nuser alice on +gett\n", "shoal.conf:2: user: Error in rule 2 (\"+gett\") of user 'alice'"),
    ("user alice\nuser alice\n", "shoal.conf:2: user: Duplicate user 'alice'"),
    ("aclfile absent.acl\n", "absent.acl': No such file"),
])
def test_a_faulty_user_stops_the_start_and_fails_the_check(tmp_path, free_port, lines, fault, flags):
    (tmp_path / "shoal.conf").write_text(lines)
    result = subprocess.run([BINARY, "shoal.conf", "--port", str(free_port()), *flags], cwd=tmp_path,
                            capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and fault in result.stderr
