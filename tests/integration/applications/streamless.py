"""A connection class for RQ, which keeps results in streams unless the server is older than Redis 5."""

import redis


class Streamless(redis.Redis):
    def info(self, *sections, **options):
        return {**super().info(*sections, **options), "redis_version": "4.0.0"}
