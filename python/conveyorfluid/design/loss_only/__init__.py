"""The methods for one limit on loss, which lean on exact slopes in every replication."""
