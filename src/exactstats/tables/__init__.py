"""Contingency tables: two-way, stratified, ordered and square."""
