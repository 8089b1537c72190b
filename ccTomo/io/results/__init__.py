"""What ccTomo stores: picks, correlograms, results and the cache."""
