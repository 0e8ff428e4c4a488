from pymemcache import HashClient
from pymemcache.client.murmur3 import murmur3_32


class ByHost:
    """Rendezvous hashing that leaves out the port, so every proxy finds a key on one server."""

    def __init__(self):
        self.nodes = set()

    def add_node(self, node):
        self.nodes.add(node)

    def remove_node(self, node):
        """A failed server keeps its keys: if they moved, it could come back with old values."""

    def get_node(self, key):
        return max(self.nodes, key=lambda node: (murmur3_32(f"{node.rpartition(':')[0]} {key}"), node))


def connect(*servers):
    return HashClient(servers, hasher=ByHost, default_noreply=False, ignore_exc=True, connect_timeout=1, timeout=5)


web = connect("10.0.0.1:11211", "10.0.0.2:11211", "10.0.0.3:11211")
api = connect("10.0.0.1:11212", "10.0.0.2:11212", "10.0.0.3:11212")
