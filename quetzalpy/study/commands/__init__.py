"""What each command does with a study: run, simulate, pilot, validate, compare and map."""
