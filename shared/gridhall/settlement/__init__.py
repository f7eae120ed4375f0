"""The ledger, in whole cents, and each participant's profit."""
