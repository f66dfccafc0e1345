"""Effects of a reform on a panel of districts or other units (Ridley and Terrier, 2018)."""
