"""The test for a change of size, calibrated by simulating stable populations."""
