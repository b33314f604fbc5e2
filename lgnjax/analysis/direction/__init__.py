"""Tuning across conditions, and selectivity for direction (Martiniuc & Knoll 2010)."""
