"""JavaScript and TypeScript, with the driver that Node runs."""
