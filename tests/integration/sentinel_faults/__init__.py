"""Fails a group of servers over with stock Sentinel, again and again, and looks for lost writes."""
