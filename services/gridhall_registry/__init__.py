"""The bilateral registry: contracts and the bilateral auction."""
