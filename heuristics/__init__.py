"""What searches: PB-MOEA/D and its relatives, the OR-Tools baseline, and the hybrid solver."""
