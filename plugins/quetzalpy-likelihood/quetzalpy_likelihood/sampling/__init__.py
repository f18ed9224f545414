"""The likelihood at one point, by importance sampling of ancestral histories."""
