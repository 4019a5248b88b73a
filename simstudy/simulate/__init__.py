"""One replication: generate the data, and analyse them."""
