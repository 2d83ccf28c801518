"""Uses Django's cache through django-redis, on the server at REDIS_URL."""

import os
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from django.core.cache import cache
from redis.exceptions import LockNotOwnedError


def use_cache():
    values = {f"page{index}": {"number": index} for index in range(50)}
    cache.set_many(values, timeout=600)
    assert cache.get_many(list(values)) == values
    assert 0 < cache.ttl("page1") <= 600
    assert cache.persist("page1") and cache.ttl("page1") is None
    assert not cache.add("page1", "other")
    assert cache.get_or_set("visits", 1) == 1 and cache.incr("visits", 2) == 3
    assert cache.delete_pattern("page*") == len(values)
    assert cache.keys("*") == ["visits"]


def use_lock():
    def count(_):
        with cache.lock("counting", timeout=600, sleep=0.001) as lock:
            assert lock.extend(10)
            cache.set("count", cache.get("count", 0) + 1)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(60)))
    assert cache.get("count") == 60

    lost = cache.lock("taken")
    assert lost.acquire() and not cache.lock("taken").acquire(blocking=False)
    cache.delete("taken")
    assert cache.lock("taken").acquire(blocking=False)
    try:
        lost.release()
    except LockNotOwnedError:
        return
    raise AssertionError("released the lock of another")


if __name__ == "__main__":
    settings.configure(
        CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": os.environ["REDIS_URL"]}})
    use_cache()
    use_lock()
    print("done")
