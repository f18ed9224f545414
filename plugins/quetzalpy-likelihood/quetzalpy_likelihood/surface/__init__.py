"""From likelihoods at many points to estimates, intervals and a test."""
