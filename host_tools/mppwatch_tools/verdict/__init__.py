"""How every tool words and ranks what the ledger found. Nothing here judges a reading."""
