# Three shards behind twemproxy (Debian's nutcracker). Clients connect to port 22121.
#
#   /usr/sbin/nutcracker --conf-file twemproxy.yml --stats-addr 127.0.0.1 \
#       --output twemproxy.log --pid-file twemproxy.pid
holdfast:
  listen: 127.0.0.1:22121
  redis: true
  hash: fnv1a_64
  distribution: ketama
  # Keys with the same text between braces share a shard.
  hash_tag: "{}"
  # Never true for data that matters: a shard's keys would be written to the others while it is
  # down, and be lost to sight when it returns.
  auto_eject_hosts: false
  timeout: 10000
  # Keys are placed by the name after the address, so a shard can move to another machine.
  servers:
    - 127.0.0.1:6379:1 shard-1
    - 127.0.0.1:6380:1 shard-2
    - 127.0.0.1:6381:1 shard-3
