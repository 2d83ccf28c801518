"""Publishing and subscribing, and keyspace notifications."""

import itertools

import pytest

from harness import Error, Push, race, wait_for

KEYS = [b"key%d" % index for index in range(32)]


def subscribe(server, command, name, protocol=2):
    subscriber = server.connect(protocol)
    subscriber.send(command, name)
    assert subscriber.read()[2] == 1
    return subscriber


@pytest.mark.parametrize("protocol", [2, 3])
def test_a_conversation_is_that_of_redis(start_server, reference, protocol):
    def converse(server):
        subscriber, publisher = server.connect(protocol), server.connect(protocol)
        heard = []
        for sender, command, pushes in [
            (subscriber, ("SUBSCRIBE", "news", "sport"), 2), (subscriber, ("PSUBSCRIBE", "n*"), 1),
            (publisher, ("PUBLISH", "news", "a\r\nb"), 2), (publisher, ("PUBLISH", "other", "x"), 0),
            (publisher, ("PUBSUB", "CHANNELS", "s*"), 0), (publisher, ("PUBSUB", "NUMSUB", "news", "no"), 0),
            (publisher, ("PUBSUB", "NUMPAT"), 0), (subscriber, ("PING",), 1), (subscriber, ("GET", "a"), 1),
            (subscriber, ("UNSUBSCRIBE", "news", "never"), 2), (subscriber, ("PUNSUBSCRIBE",), 1),
            (subscriber, ("UNSUBSCRIBE",), 1), (subscriber, ("UNSUBSCRIBE",), 1), (subscriber, ("PING",), 1),
        ]:
            sender.send(*command)
            heard += [publisher.read_raw()] if sender is publisher else []
            heard += [subscriber.read_raw() for _ in range(pushes)]
        return heard

    assert converse(start_server()) == converse(reference)


def test_a_message_comes_after_the_writes_before_it(server):
    subscriber, publisher, reader = subscribe(server, "SUBSCRIBE", "news"), server.connect(), server.connect()

    def publish():
        for number in range(300):
            publisher.pipeline([("SET", KEYS[number % 32], number), ("PUBLISH", "news", number)])

    def listen():
        for number in range(300):
            assert subscriber.read() == [b"message", b"news", b"%d" % number]
            assert int(reader.call("GET", KEYS[number % 32])) >= number

    race([publish, listen])


def test_subscribers_hear_racing_publishers_in_one_order(server):
    subscribers = [subscribe(server, "PSUBSCRIBE", "*") for _ in range(3)]

    def publish(channel):
        server.connect().pipeline([("PUBLISH", channel, number) for number in range(300)])

    race([lambda channel=channel: publish(channel) for channel in "abc"])
    first, *others = [[subscriber.read()[2:] for _ in range(900)] for subscriber in subscribers]
    assert others == [first, first]
    assert [int(text) for channel, text in first if channel == b"a"] == list(range(300))


@pytest.mark.parametrize("protocol", [2, 3])
def test_no_message_follows_the_reply_to_unsubscribe(server, protocol):
    subscriber = server.connect(protocol)

    def come_and_go():
        for _ in range(25):
            subscriber.send("SUBSCRIBE", "news")
            assert subscriber.read() == [b"subscribe", b"news", 1]
            assert subscriber.read()[0] == b"message"
            subscriber.send("UNSUBSCRIBE")
            while (push := subscriber.read())[0] == b"message":
                assert isinstance(push, Push) == (protocol == 3)
            assert push == [b"unsubscribe", b"news", 0]
            assert subscriber.call("ECHO", "quiet") == b"quiet"

    flood = [("PUBLISH", "news", "x")] * 50
    race([come_and_go], [lambda client=server.connect(): client.pipeline(flood) for _ in range(2)])


def test_a_slow_subscriber_is_dropped_and_the_others_go_on(start_server, backend):
    server = start_server("--client-output-buffer-limit", "pubsub 1mb 0 0", backend=backend)
    slow, prompt = subscribe(server, "SUBSCRIBE", "news"), subscribe(server, "SUBSCRIBE", "news")
    publisher = server.connect()
    message = b"x" * 100_000
    for published in itertools.count(1):
        receivers = publisher.call("PUBLISH", "news", message)
        assert prompt.read() == [b"message", b"news", message]
        if receivers == 1:
            break
        assert published < 1000, "100 MB are waiting for one subscriber"
    assert len(slow.read_until_closed()) < published * len(message)


def test_a_subscriber_that_leaves_is_forgotten(server, client):
    subscribe(server, "SUBSCRIBE", "news").abort()
    wait_for(lambda: client.call("PUBSUB", "CHANNELS") == [])
    assert client.call("PUBLISH", "news", "x") == 0


class TestNotifications:
    @pytest.fixture
    def server(self, start_server):
        return start_server("--notify-keyspace-events", "KEA")

    @staticmethod
    def keys_announced(listener, count):
        return [listener.read()[2] for _ in range(count)]

    def test_deletions_on_every_shard_are_announced_in_order(self, server, client):
        listener = subscribe(server, "SUBSCRIBE", "__keyevent@0__:del")
        client.pipeline([("SET", key, 1) for key in KEYS] + [("DEL", *KEYS)])
        assert self.keys_announced(listener, len(KEYS)) == KEYS

    def test_expiries_on_every_shard_are_announced_unasked(self, server, client):
        listener = subscribe(server, "SUBSCRIBE", "__keyevent@0__:expired")
        client.pipeline([("SET", key, 1, "PX", 5) for key in KEYS])
        assert sorted(self.keys_announced(listener, len(KEYS))) == sorted(KEYS)

    def test_evictions_on_every_shard_are_announced(self, server, client):
        listener = subscribe(server, "SUBSCRIBE", "__keyevent@0__:evicted")
        client.pipeline([("SET", key, "x" * 1000) for key in KEYS])
        assert client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory", 1) == "OK"
        assert sorted(self.keys_announced(listener, len(KEYS))) == sorted(KEYS)
        assert client.call("DBSIZE") == 0

    def test_a_key_has_a_channel_of_its_own(self, server, client):
        listener = subscribe(server, "SUBSCRIBE", "__keyspace@2__:list")
        replies = client.pipeline([("RPUSH", "list", 1), ("SELECT", 2), ("RPUSH", "list", 1),
                                   ("EVAL", "return redis.call('lpop', 'list')", 0)])
        assert not any(isinstance(reply, Error) for reply in replies)
        assert self.keys_announced(listener, 3) == [b"rpush", b"lpop", b"del"]


def test_a_subscriber_with_a_backlog_can_still_unsubscribe(server, client):
    assert client.call("CONFIG", "SET", "client-output-buffer-limit", "pubsub 0 0 0") == "OK"
    subscriber = server.connect()
    subscriber.call("SUBSCRIBE", "channel")
    assert client.pipeline([("PUBLISH", "channel", b"x" * (1 << 20))] * 32) == [1] * 32
    subscriber.send("UNSUBSCRIBE")
    wait_for(lambda: client.call("PUBSUB", "NUMSUB", "channel") == [b"channel", 0])
