"""What a year is summed up by."""
