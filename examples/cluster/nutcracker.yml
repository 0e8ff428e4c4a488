# One pool for each proxy. Every pool must hash alike, and give the servers the same names.
web:
  listen: 127.0.0.1:22121
  hash: murmur
  distribution: ketama
  auto_eject_hosts: false
  timeout: 5000
  servers:
    - 10.0.0.1:11211:1 a
    - 10.0.0.2:11211:1 b
    - 10.0.0.3:11211:1 c

api:
  listen: 127.0.0.1:22122
  hash: murmur
  distribution: ketama
  auto_eject_hosts: false
  timeout: 5000
  servers:
    - 10.0.0.1:11212:1 a
    - 10.0.0.2:11212:1 b
    - 10.0.0.3:11212:1 c
