"""What judges and shows: the checker, the indicators and the gap report."""
