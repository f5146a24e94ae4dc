"""Draft the `[[sources]]` entry of an export: sample it, match its columns, write the entry, and try it."""
