"""Sheets as laboratories keep them, turned into tables that `Model` reads as they are."""
