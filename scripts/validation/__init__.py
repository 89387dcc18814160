"""The sections of docs/validation.md. Each module has `section(data)`, which gives Markdown."""
