"""Shoal answers random command sequences as redis-server does, and ends with the same data.

    python3 -m pytest tests/integration/test_differential.py --commands hash,DEL --seed 7 --length 50000

--commands takes the families of differential/grammar.py in lower case and commands in upper case;
--commands=-script,-SORT leaves some out. A run reports the first mismatch of each command.
"""

import pytest

from differential.episode import Episode, Mismatch, dumped_values
from differential.generator import COMPARED, select_forms
from differential.grammar import NOT_COMPARED
from differential.replies import name_of

EPISODE_LENGTH = 400
SMALL_PACKING = {"hash-max-listpack-entries": 4, "hash-max-listpack-value": 8, "set-max-intset-entries": 4,
                 "zset-max-listpack-entries": 4, "zset-max-listpack-value": 8, "list-max-listpack-size": 3}


@pytest.fixture
def compare(request, start_server, start_reference):
    """compare(threads, protocol, settings) gives a description of each mismatch."""
    option = request.config.getoption

    def run(threads=4, protocol=2, settings=None, shoal_settings=None, commands=option("--commands")):
        # A fast timer ends the blocking commands' short waits on time, and the C locale sorts by bytes.
        servers = [start_reference("--hz", 500, env={"LC_ALL": "C"}), start_server(threads=threads)]
        for server, own in zip(servers, [{}, shoal_settings or {}]):
            for name, value in {**(settings or {}), **own}.items():
                assert server.connect().call("CONFIG", "SET", name, value) == "OK"
        forms, payloads = select_forms(commands), dumped_values(servers[0])
        listen = any(form.family == "pubsub" for form in forms)
        length = option("--length") or (200_000 if option("--long") else 4000)
        mismatches = {}
        for number in range(max(length // EPISODE_LENGTH, 1)):
            seed = f"{option('--seed')} {request.node.name} {number}"
            with Episode(servers, protocol, forms, payloads, seed, listen) as episode:
                try:
                    episode.run(EPISODE_LENGTH)
                except Mismatch as mismatch:
                    story = f"{mismatch}\n  after:{episode.story_of(mismatch.command)}"
                    mismatches.setdefault(name_of(mismatch.command), story)
        return list(mismatches.values())

    return run


def fail_on(mismatches):
    if mismatches:
        pytest.fail("\n\n".join(mismatches), pytrace=False)


@pytest.mark.parametrize("packing", ["default", "small"])
@pytest.mark.parametrize("protocol", [2, 3], ids="resp{}".format)
@pytest.mark.parametrize("threads", [1, 4], ids="shards{}".format)
def test_replies_and_data_match_redis(compare, threads, protocol, packing):
    fail_on(compare(threads, protocol, SMALL_PACKING if packing == "small" else None))


def test_keyspace_notifications_match_redis(compare):
    fail_on(compare(settings={"notify-keyspace-events": "KA"}))


def test_a_planted_difference_is_reported(compare):
    mismatches = compare(shoal_settings=SMALL_PACKING, commands="OBJECT")
    assert any(mismatch.startswith("OBJECT ENCODING") for mismatch in mismatches)


@pytest.mark.shoal_only
def test_every_command_that_both_have_is_compared_or_excused(start_server, reference):
    ours, theirs = ({row[0].decode().upper() for row in server.connect().call("COMMAND")}
                    for server in (start_server(), reference))
    excused = {name for names in NOT_COMPARED.values() for name in names.split()}
    assert not excused & COMPARED
    assert (ours & theirs) - excused == COMPARED
