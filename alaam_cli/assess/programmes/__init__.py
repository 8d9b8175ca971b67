"""Whom a programme should reach: ways to choose people, and what each would gain."""
