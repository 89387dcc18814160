"""Feeds, the event store and the watcher."""
