"""Vouchers in a city: who gets one, which seats they can take, and what they cost."""
