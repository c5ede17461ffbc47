"""Itô jets, networks and trial solutions."""
