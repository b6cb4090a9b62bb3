"""Result folders: their manifest, tables and shards of replicates."""
