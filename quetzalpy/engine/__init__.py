"""The compiled kernels. They see arrays only, and trust them: callers check first."""
