"""Following a property along one argument, and finding where it changes."""
