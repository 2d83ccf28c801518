# twemproxy (nutcracker) in front of three Shoal servers. See docs/twemproxy.md.
shoal:
  listen: 127.0.0.1:22121
  redis: true
  # The password that clients give the proxy, and that it gives each server (requirepass).
  redis_auth: change-me
  hash: fnv1a_64
  distribution: ketama
  # Keys with the same text in braces go to one server, and there to one shard.
  hash_tag: "{}"
  # Milliseconds to wait for a server. Without it, a silent server holds its clients for ever.
  timeout: 2000
  # More than one would let a client's commands overtake each other.
  server_connections: 1
  preconnect: true
  # A stopped server's keys fail until it is back. With true they move to the others, and may be stale later.
  auto_eject_hosts: false
  # address:port:weight name. Keys are placed by name, so an address can change without moving any.
  servers:
    - 127.0.0.1:7001:1 shoal-1
    - 127.0.0.1:7002:1 shoal-2
    - 127.0.0.1:7003:1 shoal-3
