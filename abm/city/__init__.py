"""The charter entry game in one city (Ferreyra and Kosenok, 2016)."""
