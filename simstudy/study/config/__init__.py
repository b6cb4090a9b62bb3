"""From YAML, overrides and Python objects to a frozen `Config`, and from that to checked scenarios."""
