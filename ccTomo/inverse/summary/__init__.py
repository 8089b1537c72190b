"""From a solution to its maps, means, error budget and notes."""
